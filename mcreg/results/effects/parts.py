"""Splits a fit's linear predictors into each predictor's main effect, and the interactions.

A *part* is X[:, columns] @ slopes. A predictor's importance is the standard deviation of its own
part plus, for each interaction of k predictors that it is in, 1 / k of that one's part.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._normal_equations import shortest_solution
from mcreg._scaling import COLLINEAR, Scaling
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.expansion.splines import Spline
from mcreg.data.formula_terms import Profile
from mcreg.data.tables.matrices import column_of
from mcreg.results.effects.effects import N_POINTS, Effects, Shape
from mcreg.solver.kernels.control import Control
from mcreg.solver.predictors import scaled_predictors
from mcreg.solver.solution import Solution

_ByOwner: TypeAlias = dict[tuple[int, ...], list[int]]  # the columns of each set of predictors
_ByRow: TypeAlias = "sparse.csr_array[np.float64]"


class _Part(NamedTuple):
    """Some q columns, and their (q, r) slopes in the data's units."""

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
        """(on, columns) the slopes of the least-squares regression of the `columns` on `on`."""
        both, k = self.correlations(np.append(on, columns)), len(on)
        standardized = shortest_solution(both[:k, :k], both[:k, k:], COLLINEAR)
        return np.asarray(standardized * np.outer(self.x.multiplier[on], self.x.scale[columns]))


def effects_of(data: Dataset, solution: Solution) -> Effects:
    schema, columns, units = data.schema, _Columns(data), solution.y.scale
    named = data.formula_terms.predictors(schema.given_terms)
    places = {name: j for j, name in enumerate(dict.fromkeys(chain.from_iterable(named)))}
    by_owner = _columns_by_predictors(named, places, schema.expansion)
    slopes, products = _split_interactions(solution.slopes(), by_owner, len(named), columns)
    lines = {places[name]: j for j, name in enumerate(schema.given_terms) if named[j] == (name,)}
    effects = _linear_effects(list(places), lines, slopes, data.term_ranges(), columns.x)

    importance, shapes = sparse.lil_array(effects.importance), {}
    splines = {each.term: each for each in schema.expansion.splines} if schema.expansion else {}
    interacting = set(chain.from_iterable(products))
    for name, j in places.items():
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
        profile = data.formula_terms.profiles.get(name)
        if profile is None and lines.get(j) in splines:
            profile = _profile_of(splines[lines[j]])
        if profile is not None:
            shapes[j] = _shape(splines, profile, part, columns, units)
    terms = (each for each in data.formula_terms.computed if len(each.predictors) == 1)
    sizes = np.reshape([columns.spreads([each]) for each in products.values()], (-1, len(units)))
    return replace(
        effects,
        aliases={each.name: places[each.predictors[0]] for each in terms},
        importance=sparse.csc_array(sparse.csr_array(importance) @ sparse.diags_array(1 / units)),
        shapes=shapes,
        interacting=list(products),
        interaction_sizes=sizes / units,
    )


def _columns_by_predictors(
    named: Sequence[Sequence[Hashable]],
    places: dict[Hashable, int],
    expansion: TermExpansion | None,
) -> _ByOwner:
    owners = [tuple(sorted(places[name] for name in each)) for each in named]
    if expansion is not None:
        owners += [tuple(sorted({*owners[a], *owners[b]})) for a, b in expansion.parents.tolist()]
    by_owner: _ByOwner = defaultdict(list)
    for j, owner in enumerate(owners):
        by_owner[owner].append(j)
    return by_owner


def _linear_effects(
    names: list[Hashable], lines: dict[int, int], slopes: _ByRow, term_ranges: Floats, x: Scaling
) -> Effects:
    """The effects of the predictors that are a column as it stands, found all at once.

    `lines` maps each such predictor to its column. Importance is still in the data's units.
    """
    at, own = np.array([list(lines), list(lines.values())], dtype=int)
    picking = sparse.csr_array((np.ones(len(at)), (at, own)), shape=(len(names), slopes.shape[0]))
    slopes = sparse.csr_array(picking @ slopes)
    ranges, (means, spreads) = np.full((2, len(names)), np.nan), np.zeros((2, len(names)))
    ranges[:, at], means[at], spreads[at] = (
        term_ranges[:, own],
        x.origin[own],
        (x.scale * x.spread)[own],
    )
    # Only two-valued data attain the Bhatia-Davis bound on the variance.
    has_two = spreads**2 >= (1 - 1e-9) * (means - ranges[0]) * (ranges[1] - means)
    return Effects(
        names,
        {},
        sparse.csc_array(sparse.diags_array(spreads) @ abs(slopes)),
        {},
        ranges,
        np.where(has_two, 2, N_POINTS),
        means * (np.diff(slopes.indptr) > 0),
        sparse.csc_array(slopes),
        [],
        np.empty((0, slopes.shape[1])),
    )


def _profile_of(spline: Spline) -> Profile:
    """The values at which to show a curve: even steps over its range, and between its knots.

    The latter cover where most rows of a skewed term are.
    """
    steps = np.linspace(0, 1, N_POINTS // 2)
    inner = np.interp(steps, np.linspace(0, 1, len(spline.knots)), spline.knots)
    values = np.union1d(np.interp(steps, [0, 1], spline.ends), inner)
    return Profile(pd.Index(values), False, np.array([spline.term]), values[:, None])


def _split_interactions(
    given: Sparse, by_owner: _ByOwner, n_given: int, columns: _Columns
) -> tuple[_ByRow, dict[tuple[int, ...], _Part]]:
    """The (p, r) slopes of the main effects, and the part of each set of interacting predictors.

    A formula's interaction is regressed on its lower-order terms, and what they explain goes to
    them. Otherwise the parts would depend on reference levels, and on each predictor's zero.
    """
    slopes, products = sparse.csr_array(given), {}
    for owner in sorted((each for each in by_owner if len(each) > 1), key=len, reverse=True):
        own = np.array(by_owner[owner])
        if not (part := _Part(own, slopes[own].toarray())).slopes.any():
            continue
        is_given = own < n_given  # the products of `interactions` are residuals already
        lower = np.array([*_lower_order(owner, by_owner, n_given)] if is_given.any() else [])
        if len(lower):
            moved = columns.regression(own[is_given], lower) @ part.slopes[is_given]
            part = _Part(np.append(own, lower), np.vstack([part.slopes, -moved]))
            rows, responses = np.nonzero(moved)
            cells = moved[rows, responses], (lower[rows], responses)
            slopes = sparse.csr_array(slopes + sparse.csr_array(cells, shape=slopes.shape))
        products[owner] = part
    return slopes, products


def _lower_order(owner: tuple[int, ...], by_owner: _ByOwner, n_given: int) -> Iterator[int]:
    for other, own in by_owner.items():
        if set(other) < set(owner):
            yield from (j for j in own if j < n_given)


def _shape(
    splines: dict[int, Spline], profile: Profile, part: _Part, columns: _Columns, units: Floats
) -> Shape:
    """One predictor's centred effect, at the values of its `profile`.

    The part's columns are those of the profile, and then those of their curves.
    """
    k = len(profile.columns)
    effects = np.asarray(profile.design @ part.slopes[:k])
    bends = [
        splines[j].columns(column_of(profile.design, at))
        for at, j in enumerate(profile.columns.tolist())
        if j in splines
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
