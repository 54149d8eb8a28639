"""The arguments `smooth` and `interactions`: which terms get curves and products, in each fold."""

import itertools
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._arguments import whole_number
from mcreg._messages import listing
from mcreg._scaling import COLLINEAR, weighted_quantiles
from mcreg._types import Bools, Floats, Ints, Matrix
from mcreg.data.arguments.by_name import named_terms
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion, smoothest_bend_factors
from mcreg.data.expansion.products import Products
from mcreg.data.expansion.splines import Spline
from mcreg.data.tables import matrices
from mcreg.solver.entry import first_to_enter
from mcreg.solver.kernels.control import Control
from mcreg.solver.penalties import HELD, ElasticPenalty
from mcreg.solver.predictors import term_scaling
from mcreg.solver.problem import Problem
from mcreg.solver.whole_terms import with_whole_terms
from mcreg.tuning.folds import Fold
from mcreg.tuning.options import DEFAULT_MAXITER

_MOST_CURVES = 50  # unless they are listed
_MOST_INTERACTING = 100
_MOST_PRODUCTS_OF_A_PAIR = 100  # of whole terms
# A product's terms are clipped at these quantiles, or two outliers would be all that it holds.
_UNCLIPPED = np.array([0.01, 0.99])


class AddTerms(Protocol):
    def __call__(
        self, data: Dataset, rows: Ints, control: Control, is_kept: Bools | None = None
    ) -> TermExpansion:
        """Learn from these training rows the curves and products of the (p,) terms kept."""


@dataclass(frozen=True)
class FixedTerms:
    """The same curves and products, whatever the rows."""

    expansion: TermExpansion

    def __call__(self, *arguments: object, **keywords: object) -> TermExpansion:
        return self.expansion


@dataclass(frozen=True)
class _Expander:
    """Gives terms their curves and products: the strongest terms, if too many qualify.

    The strongest are the first to enter a joint lasso in which each term that may bend has its
    square too.
    """

    may_bend: Bools  # (p,)
    most_curves: int
    may_interact: Bools  # (p,)
    n_interacting: int
    factors: Floats  # (p,) of the penalty
    whole: WholeTerms | None

    def __call__(
        self, data: Dataset, rows: Ints, control: Control, is_kept: Bools | None = None
    ) -> TermExpansion:
        if is_kept is not None:
            return replace(
                self,
                may_bend=self.may_bend & is_kept,
                may_interact=self.may_interact & is_kept,
                factors=np.where(is_kept, self.factors, HELD),
            )(data, rows, control)
        train = data if np.array_equal(rows, np.arange(data.n_rows)) else data.of_rows(rows)
        units = (self.whole or WholeTerms.of_single_columns(data)).codes
        squares, numeric = _squares(train, self.may_bend | self.may_interact)
        bending = numeric[self.may_bend[numeric]]
        interacting = np.unique(
            units[self.may_interact & (np.ptp(train.term_ranges(), axis=0) > 0)]
        )
        has_many_curves = len(bending) > self.most_curves
        has_many_pairs = len(interacting) > self.n_interacting
        if has_many_curves or has_many_pairs:
            wanted = np.union1d(units[bending], interacting)
            count = max(self.most_curves * has_many_curves, self.n_interacting)
            squares = squares[:, np.flatnonzero(self.may_bend[numeric])]
            ranked = self._strongest(train, squares, bending, wanted, count, control)
            if has_many_curves:
                bending = bending[np.isin(units[bending], ranked)]
            if has_many_pairs:
                interacting = ranked[np.isin(ranked, interacting)][: self.n_interacting]
        splines, shares = [], train.row_shares()
        for j in bending.tolist():
            control.raise_if_stopped()
            if spline := Spline.of(j, matrices.column_of(train.exog, j), shares):
                splines.append(spline)
        terms = np.flatnonzero(np.isin(units, interacting) & self.may_interact)
        return TermExpansion(len(units), splines, self._products(train, terms, units, numeric))

    def _strongest(
        self,
        train: Dataset,
        squares: Matrix,
        squared: Ints,
        wanted: Ints,
        count: int,
        control: Control,
    ) -> Ints:
        """The first `count` of the `wanted` terms, whole or single, to enter the joint lasso.

        `squares` has a column for each of the terms `squared`.
        """
        whole, p = self.whole or WholeTerms.of_single_columns(train), train.exog.shape[1]
        exog = matrices.interleave(train.exog, squares, np.arange(p + len(squared)) < p)
        schema = replace(train.schema, terms=range(exog.shape[1]), standardize=True)
        pilot = replace(train, schema=schema, exog=exog, fuse_intercept=False)
        sample = Fold.final(pilot).sample(pilot, control)
        if not sample.n_varying:
            return wanted[:0]
        of_squares = smoothest_bend_factors(self.factors[squared])
        factors = np.append(self.factors, of_squares)[:, None]
        problem = Problem(sample, ElasticPenalty("joint", factors, np.ones(1), np.zeros(1)))
        if self.whole is not None:
            problem = with_whole_terms(problem, whole.sets)
        owners = np.repeat(np.append(whole.codes, whole.codes[squared])[:, None], 2, axis=1)
        is_wanted = np.isin(np.arange(len(whole.names)), wanted)
        return first_to_enter(problem, owners, is_wanted, count, DEFAULT_MAXITER)[0]

    def _products(self, train: Dataset, terms: Ints, units: Ints, numeric: Ints) -> Products | None:
        """The products of pairs of these `terms`. `units` (p,) has each column's whole term."""
        own, named = units[terms], train.formula_terms.predictors(train.schema.terms)
        # Two columns of one predictor have no product, nor two that interact in the formula.
        written = {frozenset(each.predictors) for each in train.formula_terms.computed}
        joined = [frozenset(named[a] + named[b]) for a in terms.tolist() for b in terms.tolist()]
        is_new = np.array([len(each) > 1 and each not in written for each in joined], dtype=bool)
        widths = np.bincount(units)[own]
        is_pair = (own[:, None] != own) & is_new.reshape(len(terms), len(terms))
        is_pair &= np.outer(widths, widths) <= _MOST_PRODUCTS_OF_A_PAIR
        if not len(pairs := np.argwhere(np.triu(is_pair))):
            return None
        values, shares = matrices.as_dense(train.exog[:, terms]), train.row_shares()
        bounds = matrices.column_ranges(values)
        for at in np.flatnonzero(np.isin(terms, numeric)).tolist():
            if np.ptp(inner := weighted_quantiles(values[:, at], shares, _UNCLIPPED)) > 0:
                bounds[:, at] = inner
        # Clipping one of a whole term's columns would make the fit depend on their coding.
        bounds = np.where(widths == 1, bounds, [[-np.inf], [np.inf]])
        return Products.of(terms, pairs, bounds, values, shares)


def read_added_terms(
    smooth: Any, interactions: Any, data: Dataset, factors: Floats, whole: WholeTerms | None
) -> AddTerms | None:
    """Check the arguments `smooth` and `interactions`. None if they ask for nothing."""
    count = whole_number(interactions, "interactions", least=0)
    is_listed = not (smooth is None or pd.api.types.is_bool(smooth))
    if not (is_listed or smooth or count):
        return None
    if isinstance(data, DaskDataset):
        raise ValueError(
            "smooth and interactions need the rows, but a Dask frame is fitted from its "
            "cross-products. Write splines and products into the formula, or fit a sample."
        )
    p, predictors = len(data.schema.terms), data.formula_terms.predictors(data.schema.terms)
    is_main = np.array([len(each) == 1 for each in predictors])
    is_main[list(data.schema.adjusted)] = False
    labels = data.formula_terms.labels(p)
    is_single = is_main & (np.bincount(labels)[labels] == 1)
    may_bend = _listed(smooth, data, is_single) if is_listed else is_single & bool(smooth)
    if count == 1 or min(count, is_main.sum()) > _MOST_INTERACTING:
        raise ValueError(
            "interactions is the number of terms whose pairs may interact: 0, or from 2 to "
            f"{_MOST_INTERACTING}, not {count:,}. Write any other product into the formula."
        )
    most = p if is_listed else _MOST_CURVES
    return _Expander(may_bend, most, is_main & (count > 0), count, factors, whole)


def _listed(names: Any, data: Dataset, is_single: Bools) -> Bools:
    """(p,) marks the terms that `smooth` names, once it is checked that they can have curves."""
    terms = np.array([*itertools.chain(*named_terms(names, data, "smooth"))], dtype=int)
    is_listed = np.isin(np.arange(len(is_single)), terms)
    if adjusting := [data.schema.terms[j] for j in data.schema.adjusted if is_listed[j]]:
        raise ValueError(
            f"smooth names {listing(adjusting)}, which is in adjust, but a curve is penalized. To "
            "adjust for a curve, write a spline such as bs(x, df=4) in the formula and in adjust."
        )
    if len(others := np.setdiff1d(terms, _squares(data, is_listed & is_single)[1])):
        raise ValueError(
            f"smooth names {listing(data.schema.terms[j] for j in others.tolist())}, but a curve "
            "needs one numeric column with at least 3 values, and no factor, spline or interaction."
        )
    return is_listed


def _squares(data: Dataset, is_asked: Bools) -> tuple[Matrix, Ints]:
    """The squares of the terms asked for, each less its regression on the standardized term.

    Terms with under three values have no square to add. The positions of the others come second.
    """
    asked = np.flatnonzero(is_asked)
    scaled, _ = term_scaling(data, standardized=True).of_columns(asked).apply(data.exog[:, asked])
    first, second, third, fourth = (
        np.asarray(data.row_shares() @ power)
        for power in itertools.accumulate([scaled] * 4, lambda total, each: total * each)
    )
    slopes = third - first * second  # on the term, whose variance is 1
    is_numeric = fourth - second**2 - slopes**2 > COLLINEAR * fourth
    squares = scaled * scaled - scaled * slopes
    squares = squares if isinstance(squares, np.ndarray) else sparse.csc_array(squares)
    return squares[:, np.flatnonzero(is_numeric)], asked[is_numeric]
