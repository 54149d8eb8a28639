"""The argument `screen`: each fold fits only the terms that correlate most with its responses."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from mcreg._arguments import whole_number
from mcreg._messages import counted
from mcreg._scaling import Scaling
from mcreg._types import Bools, Floats, Ints
from mcreg.data.arguments.whole_terms import WholeTerms
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dataset import Dataset
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.schema import Schema
from mcreg.models.learned.expanding import AddTerms
from mcreg.results.record import Record
from mcreg.solver.adjusted_sample import likelihood_sample
from mcreg.solver.kernels.control import Control
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.whole_terms import with_whole_terms


def read_screen(given: Any, data: Dataset) -> int | None:
    if given is None:
        return None
    count = whole_number(given, "screen", least=1)
    if isinstance(data, DaskDataset):
        raise ValueError(
            "screen needs the rows, but a Dask frame is fitted from the cross-products of all its "
            "terms, so screening would save nothing. Leave it out, or fit in memory."
        )
    return count


@dataclass(frozen=True)
class Screening:
    """Keeps `count` of the penalized terms, and adds any curves and products of those."""

    count: int
    factors: Floats  # (p,) of the penalty
    whole: WholeTerms | None  # each counts as one, and is kept or dropped as one
    add_terms: AddTerms | None

    @property
    def drops_any(self) -> bool:
        n_terms = len(self.factors if self.whole is None else self.whole.names)
        return len(self._free) + self.count < n_terms

    @property
    def _free(self) -> Ints:
        """The terms, single or whole, that have an unpenalized column."""
        columns = np.flatnonzero(self.factors == 0)
        return columns if self.whole is None else np.unique(self.whole.codes[columns])

    def __call__(self, data: Dataset, rows: Ints, control: Control) -> TermExpansion:
        is_kept = self._kept(data, rows, control)
        expansion = TermExpansion(len(is_kept))
        if self.add_terms is not None:
            expansion = self.add_terms(data, rows, control, is_kept)
        return replace(expansion, kept=np.flatnonzero(is_kept))

    def _kept(self, data: Dataset, rows: Ints, control: Control) -> Bools:
        whole, free = self.whole or WholeTerms.of_single_columns(data), self._free
        strengths = self._strengths(likelihood_sample(data, rows, control, {}), whole.codes)
        strengths[free] = np.inf
        strongest = np.argsort(-strengths, kind="stable")[: len(free) + self.count]
        is_kept = np.isin(whole.codes, strongest)
        for term in whole.sets:  # an interaction needs its lower-order terms
            if is_kept[term.columns[0]]:
                is_kept |= np.isin(whole.codes, whole.codes[term.lower])
        return is_kept

    def _strengths(self, sample: Sample, codes: Ints) -> Floats:
        """Each term's squared correlations with the null model's residuals, summed over responses.

        A response counts by its rows, since few give large correlations by chance. A whole term
        has the mean over its orthonormal columns, which does not depend on its coding.
        """
        if self.whole is not None:
            lasso = Problem(sample, ElasticPenalty.lasso(np.ones((1, 1))))
            problem = with_whole_terms(lasso, self.whole.sets)
            assert problem.rebasing is not None
            sample, codes = problem.sample, codes[problem.rebasing.basis.sources]
        spread, y = sample.x.spread, sample.y
        counts = sample.data.n_observed(sample.rows)[y.varying]
        squares = sample.null_scores**2 @ (counts / y.spread[y.varying] ** 2)
        squares = np.divide(squares, spread**2, out=np.zeros(len(spread)), where=spread > 0)
        return np.asarray(np.bincount(codes, squares) / np.bincount(codes, spread > 0).clip(1))


def with_dropped_terms(record: Record, given: Schema) -> Record:
    """The record of a screened fit for all the `given` terms. Those that it dropped have zeros."""
    expansion, solution, findings = record.schema.expansion, record.solution, record.findings
    if expansion is None or expansion.kept is None:
        return record
    has_added = bool(expansion.splines or expansion.products)
    schema = given.expanded(replace(expansion, kept=None) if has_added else None)
    columns, coef, p = expansion.columns, solution.coef, len(schema.terms)

    def padded(values: Any, fill: int) -> Any:
        wide = np.full(p, fill, dtype=values.dtype)
        wide[columns] = values
        return wide

    x = Scaling(
        padded(solution.x.origin, 0), padded(solution.x.scale, 1), padded(solution.x.spread, 0)
    )
    coef = sparse.csc_array((coef.data, columns[coef.indices], coef.indptr), (p, coef.shape[1]))
    note = (
        f"Screening kept {len(expansion.kept):,} of {counted(expansion.n_given, 'term')}: those "
        "most correlated with the responses, and any unpenalized ones."
        + " Each fold screened on its own rows."
        * (record.search is not None)
    )
    labels = None if findings.term_clusters is None else padded(findings.term_clusters, 0)
    return replace(
        record,
        schema=schema,
        solution=replace(solution, x=x, coef=coef),
        findings=replace(findings, term_clusters=labels, notes=[note, *findings.notes]),
    )
