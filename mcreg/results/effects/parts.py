"""Splits a fit's linear predictors into each predictor's own part, and those of its products."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._normal_equations import shortest_solution
from mcreg._scaling import COLLINEAR, Scaling
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.dataset import Dataset
from mcreg.data.formula_terms import Profile
from mcreg.data.tables.matrices import column_of
from mcreg.results.effects.effects import N_POINTS, Effects, Shape
from mcreg.solver.kernels.control import Control
from mcreg.solver.predictors import scaled_predictors
from mcreg.solver.solution import Solution


class _Part(NamedTuple):
    """X[:, columns] @ slopes, in the data's units."""

    columns: Ints
    slopes: Floats


class _Columns:
    """The means and correlations of a dataset's terms."""

    def __init__(self, data: Dataset) -> None:
        self._moments, self._control = data.moments, Control()
        if (moments := data.moments) is None:
            rows = np.arange(data.n_rows)
            self._rows, self.x = scaled_predictors(data, rows, self._control, standardized=True)
        else:
            self.x = Scaling.of(moments.mean, moments.mean_squares(moments.mean), standardize=True)

    def correlations(self, columns: Ints) -> Floats:
        if (moments := self._moments) is None:
            return self._rows.gram_between(columns, columns, self._control)
        multiplier = self.x.multiplier[columns]
        products = moments.products[np.ix_(columns, columns)] / moments.weight
        return np.asarray(products * np.outer(multiplier, multiplier))

    def spreads(self, parts: Sequence[_Part]) -> Floats:
        """(r,) the standard deviations of the parts' sum."""
        columns, slopes = (np.concatenate(each) for each in zip(*parts, strict=True))
        is_used = slopes.any(axis=1)
        columns, slopes = columns[is_used], slopes[is_used] * self.x.scale[columns[is_used], None]
        squares = np.sum(slopes * (self.correlations(columns) @ slopes), axis=0)
        return np.asarray(np.sqrt(np.maximum(squares, 0)))

    def regression(self, columns: Ints, on: Ints) -> Floats:
        """(on, columns) the least-squares slopes."""
        both, k = self.correlations(np.append(on, columns)), len(on)
        standardized = shortest_solution(both[:k, :k], both[:k, k:], COLLINEAR)
        return np.asarray(standardized * np.outer(self.x.multiplier[on], self.x.scale[columns]))


def effects_of(data: Dataset, solution: Solution) -> Effects:
    schema, columns = data.schema, _Columns(data)
    named = data.formula_terms.predictors(schema.given_terms)
    places = {name: j for j, name in enumerate(dict.fromkeys(n for each in named for n in each))}
    owners = [tuple(sorted(places[name] for name in each)) for each in named]
    if schema.expansion is not None:
        pairs = schema.expansion.parents.tolist()
        owners += [tuple(sorted({*owners[a], *owners[b]})) for a, b in pairs]
    by_owner: dict[tuple[int, ...], list[int]] = defaultdict(list)
    for j, owner in enumerate(owners):
        by_owner[owner].append(j)
    slopes, products = _products(solution.slopes(), by_owner, len(named), columns)

    # Most predictors of wide data are one column, and are dealt with all at once.
    names, units = list(places), solution.y.scale
    lines = {places[name]: j for j, name in enumerate(schema.given_terms) if named[j] == (name,)}
    at = np.array([list(lines), list(lines.values())], dtype=int)
    picking = sparse.csr_array((np.ones(len(lines)), tuple(at)), shape=(len(names), len(owners)))
    ranges, centres = np.full((2, len(names)), np.nan), np.zeros(len(names))
    ranges[:, at[0]] = data.term_ranges()[:, at[1]]
    centres[at[0]] = columns.x.origin[at[1]] * (np.diff(slopes.indptr)[at[1]] > 0)
    spreads = (columns.x.scale * columns.x.spread)[: len(owners)]
    importance = sparse.lil_array(picking @ sparse.diags_array(spreads) @ abs(slopes))

    shapes, interacting = {}, {j for owner in products for j in owner}
    for j, name in enumerate(names):
        own = by_owner.get((j,), [])
        if own == [lines.get(j)] and j not in interacting:
            continue
        part = _Part(np.array(own, dtype=int), slopes[own].toarray())
        shared = [
            _Part(each.columns, each.slopes / len(owner))
            for owner, each in products.items()
            if j in owner
        ]
        importance[[j]] = columns.spreads([part, *shared])
        if (profile := data.formula_terms.profiles.get(name)) is None and j in lines and own[1:]:
            values = np.linspace(ranges[0, j], ranges[1, j], N_POINTS)
            profile = Profile(pd.Index(values), False, np.array([lines[j]]), values[:, None])
        if profile is not None:
            shapes[j] = _shape(data, profile, part, columns, units)
    aliases = {
        each.name: places[each.predictors[0]]
        for each in data.formula_terms.computed
        if len(each.predictors) == 1
    }
    sizes = np.reshape([columns.spreads([each]) for each in products.values()], (-1, len(units)))
    return Effects(
        names,
        aliases,
        sparse.csc_array(sparse.csr_array(importance) @ sparse.diags_array(1 / units)),
        shapes,
        ranges,
        centres,
        sparse.csc_array(picking @ slopes),
        list(products),
        sizes / units,
    )


def _products(
    given: Sparse, by_owner: dict[tuple[int, ...], list[int]], n_given: int, columns: _Columns
) -> tuple["sparse.csr_array[np.float64]", dict[tuple[int, ...], _Part]]:
    """The slopes of the predictors' own parts, and the part of each set that interacts.

    What its lower-order terms explain of a formula's interaction goes to those. Otherwise the
    parts would depend on reference levels, and on where each predictor has its zero.
    """
    slopes, products = sparse.csr_array(given), {}
    for owner in sorted((each for each in by_owner if len(each) > 1), key=len, reverse=True):
        own = np.array(by_owner[owner])
        if not (part := _Part(own, slopes[own].toarray())).slopes.any():
            continue
        is_given = own < n_given  # the others have been freed of their lines already
        lower = np.array([*_lower_order(owner, by_owner, n_given)] if is_given.any() else [])
        if len(lower):
            moved = columns.regression(own[is_given], lower) @ part.slopes[is_given]
            part = _Part(np.append(own, lower), np.vstack([part.slopes, -moved]))
            rows, responses = np.nonzero(moved)
            cells = moved[rows, responses], (lower[rows], responses)
            slopes = sparse.csr_array(slopes + sparse.csr_array(cells, shape=slopes.shape))
        products[owner] = part
    return slopes, products


def _lower_order(
    owner: tuple[int, ...], by_owner: dict[tuple[int, ...], list[int]], n_given: int
) -> Iterator[int]:
    for other, own in by_owner.items():
        if set(other) < set(owner):
            yield from (j for j in own if j < n_given)


def _shape(data: Dataset, profile: Profile, part: _Part, columns: _Columns, units: Floats) -> Shape:
    """The part's columns are those of the profile, and then those of their curves."""
    expansion, k = data.schema.expansion, len(profile.columns)
    effects = np.asarray(profile.design @ part.slopes[:k])
    places = {j: at for at, j in enumerate(profile.columns.tolist())}
    bends = [
        spline.columns(column_of(profile.design, places[spline.term]))
        for spline in (expansion.splines if expansion else ())
        if spline.term in places
    ]
    bend = 0.0
    if part.slopes[k:].any():
        effects += np.hstack(bends) @ part.slopes[k:]
        bent, whole = (
            columns.spreads([each]) / units
            for each in (_Part(part.columns[k:], part.slopes[k:]), part)
        )
        bend = float(bent @ bent / (whole @ whole))
    effects -= columns.x.origin[part.columns] @ part.slopes
    return Shape(profile.values, effects + 0.0, profile.has_levels, bend)
