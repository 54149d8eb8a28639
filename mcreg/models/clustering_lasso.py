"""The Clustering Lasso of Yu and Li."""

import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import pandas as pd

from mcreg._arguments import number, warn_ignored
from mcreg._messages import counted
from mcreg._types import Bools, Floats, Ints
from mcreg.data.arguments.by_name import term_labels
from mcreg.data.arguments.term_structure import read_structure
from mcreg.data.tables.matrices import as_dense
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.candidates import LARGEST_STRENGTH, number_candidates
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.models.learned.similarity import TermCorrelations
from mcreg.models.learned.term_clusters import (
    REMEDY,
    TermLinks,
    chance_of_link,
    least_significant,
)
from mcreg.results.path import PathResults
from mcreg.results.record import Findings, Record
from mcreg.results.results import Results
from mcreg.results.similarity import MOST_TERMS, Similarity
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import term_scaling
from mcreg.solver.problem import Problem
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample
from mcreg.solver.spectrum import Root, Spectrum
from mcreg.solver.trees import grow_tree
from mcreg.tuning.grid import Axis, Grid, Setting
from mcreg.tuning.options import FitKeywords, PathKeywords

_DEFAULT_PVALUE = 0.05
# Kept eigenvalues that sum to less than this share of all are few enough to warn of.
_LITTLE_KEPT = 0.25
_SLOW_SIZE = 4000  # of a cluster, for one decomposition
_LONG_CHAIN = 50  # a smaller cluster can still be read
_RARE_LINKS = 0.1  # by chance, for each term; they leave only tiny clusters


@documented
class ClusteringLasso(PenalizedModel):
    """A lasso that selects correlated predictors together.

    It is the lasso on X T, where T is the root of the predictors' thresholded correlation matrix.
    The method is Yu and Li's.

    Parameters
    ----------
    structure : array, DataFrame or SciPy sparse matrix, optional
        A correlation matrix of the terms, to use in place of the data's.
    blocks : sequence, dict or Series, optional
        One label per term. Terms of different blocks count as uncorrelated.
    corr_pvalue : float, optional
        A correlation in the data is kept only if its p-value is below this. The default is 0.05.
    zero_below : float
        Standardized coefficients smaller than this are set to zero. The paper has 0.005.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.
    """

    _title = "Clustering Lasso"

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        structure: Any = None,
        blocks: Any = None,
        corr_pvalue: float | None = None,
        zero_below: float = 0.0,
        **options: Unpack[ModelKeywords],
    ) -> None:
        super().__init__(endog, exog, **options)
        data, p = self._data, len(self._data.schema.terms)
        self._structure = None if structure is None else read_structure(structure, data)
        self._blocks = (
            np.zeros(p, int) if blocks is None else term_labels(blocks, data, "blocks")[0]
        )
        pvalue = _DEFAULT_PVALUE if corr_pvalue is None else corr_pvalue
        self._corr_pvalue = number(pvalue, "corr_pvalue", 1)
        if corr_pvalue is not None and structure is not None:
            warn_ignored(["corr_pvalue"], "a given structure has no p-values. Use min_corr.")
        self._zero_below = number(zero_below, "zero_below", LARGEST_STRENGTH)
        self._is_unpenalized: Bools = np.broadcast_to(np.any(self._penalty_factor == 0, axis=1), p)

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        min_corr: Any = None,
        min_share: Any = None,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the lasso.
        min_corr : float, sequence or None
            Smaller correlations count as 0. None searches 0 and 0.5.
        min_share : float, sequence or None
            Eigenvalues under this share of their sum, p, count as 0. None searches 0, 0.01 / p
            and 0.05. With a given `structure`, None means 0 for both.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        grid = self._grid(min_corr, min_share)
        return self._fit_grid(alpha, grid, **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        min_corr: float | None = None,
        min_share: float | None = None,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        min_corr, min_share : float, optional
            One value of each, as in `fit`. Required unless the model has a given `structure`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        grid = self._grid(min_corr, min_share)
        return self._fit_grid_path(alpha, grid, **options)

    def _grid(self, min_corr: Any, min_share: Any) -> Grid:
        def axis(given: Any, name: str, searched: Sequence[float]) -> Axis:
            default = searched if self._structure is None else 0.0
            return Axis(number_candidates(default if given is None else given, name, 1))

        shares: Sequence[float] = ()
        if min_share is None and self._structure is None:  # counting takes a pass over the data
            p = len(term_scaling(self._data).varying) - len(self._data.schema.adjusted)
            shares = 0.0, 0.01 / max(1, min(p, self._n_screened)), 0.05
        return Grid(
            {
                "min_corr": axis(min_corr, "min_corr", (0.0, 0.5)),
                "min_share": axis(min_share, "min_share", shares),
            }
        )

    def _links(self, sample: Sample, min_corr: float) -> TermLinks:
        expansion = sample.data.schema.expansion
        kept = np.arange(sample.n_terms) if expansion is None else expansion.columns
        is_alone = self._is_unpenalized[kept] | (sample.x.spread == 0)
        blocks = np.where(is_alone, -1, self._blocks[kept])
        if (structure := self._structure) is None:
            least = max(min_corr, least_significant(self._corr_pvalue, sample.n_rows))
            return TermLinks(TermCorrelations(sample).between, blocks, least, sample.control)

        def given(terms: Ints, others: Ints) -> Floats:
            return as_dense(structure[kept[terms]][:, kept[others]])

        return TermLinks(given, blocks, min_corr, sample.control)

    def _cost(self, sample: Sample, grid: Grid, n_folds: int) -> str | None:
        min_corrs = grid.axes["min_corr"].values
        count = (n_folds + 1) * len(min_corrs)
        if count * sample.n_terms**3 < _SLOW_SIZE**3:
            return None
        largest = int(np.bincount(_clusters(sample, self._links(sample, min(min_corrs)))).max())
        if count * largest**3 < _SLOW_SIZE**3:
            return None
        times = f", up to {count} times in this search" * (count > 1)
        return (
            f"ClusteringLasso will be slow: it decomposes a cluster of {largest:,} terms{times}. "
            f"That takes seconds for {_SLOW_SIZE:,} terms, and grows with the cube of their "
            f"number. {REMEDY}"
        )

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        def learn() -> Spectrum:
            links = self._links(sample, min_corr)
            return links.spectrum(_clusters(sample, links))

        min_corr, min_share = settings[0]["min_corr"], settings[0]["min_share"]
        spectrum, factors = sample.learned(("spectrum", min_corr), learn), self._factors_in(sample)
        varies = sample.x.spread > 0
        exempt = np.any(factors == 0, axis=1) | ~varies
        basis = spectrum.root(min_share * varies.sum(), exempt, sample.control)
        rebasing = Rebasing(sample, basis, self._zero_below)
        return Problem(rebasing.sample(), ElasticPenalty.lasso(factors), rebasing=rebasing)

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        assert problem.rebasing is not None
        basis = problem.rebasing.basis
        assert isinstance(basis, Root)
        n_penalized = basis.n_candidates
        chaining, is_chance = self._chaining(basis, setting["min_corr"], problem.sample.n_rows)
        notes, warnings = [], chaining * is_chance
        if setting["min_share"] and n_penalized:
            share = min(basis.eigenvalues.sum() / n_penalized, 1)
            notes.append(
                f"min_share={setting['min_share']:.3g} keeps {len(basis.eigenvalues) or 'none'} "
                f"of {counted(n_penalized, 'eigenvalue')}, with {share:.0%} of their sum."
            )
            if share < _LITTLE_KEPT:
                advice = "The model cannot use the rest; a lower value keeps more."
                warnings.append(f"{notes[-1]} {advice}")
        if self._zero_below:
            notes.append(f"Standardized coefficients under {self._zero_below:g} are set to zero.")
        return Findings(
            term_clusters=basis.labels + 1, notes=notes, advice=chaining, warning=" ".join(warnings)
        )

    def _chaining(self, basis: Root, min_corr: float, n_rows: int) -> tuple[list[str], bool]:
        """Any advice on a cluster of most terms, and whether chance alone would make it."""
        largest, p = int(np.bincount(basis.labels).max()), basis.n_candidates
        if self._structure is not None or largest < _LONG_CHAIN or 2 * largest <= p:
            return [], False
        chain = (
            f"Correlations have chained {largest:,} of {p:,} terms into one cluster, which enters "
            "or leaves whole."
        )
        least = max(min_corr, least_significant(self._corr_pvalue, n_rows))
        # A random graph has a giant component once its nodes have more than one link on average.
        if (n_links := (largest - 1) * chance_of_link(least, n_rows)) <= 1:
            return [f"{chain} To split it, give blocks or raise min_corr."], False
        safe = math.ceil(100 * least_significant(_RARE_LINKS / largest, n_rows)) / 100
        advice = (
            f"{chain} Chance alone would do that: in {n_rows:,} rows, it links each term to about "
            f"{n_links:,.0f} of the others. Give blocks, or a min_corr of at least {safe:g}."
        )
        return [advice], True

    def _similarity(self, sample: Sample, record: Record) -> Similarity | None:
        """That of the selected terms, strongest first, and then of those in large clusters."""
        labels = record.findings.term_clusters
        assert labels is not None
        by_size = np.lexsort((labels, -np.bincount(labels)[labels]))
        ranked = pd.unique(np.append(record.by_strength(record.order), by_size))
        terms = np.sort(ranked[((labels > 0) & (sample.x.spread > 0))[ranked]][:MOST_TERMS])
        if not len(terms):
            return None
        matrix = np.clip(self._links(sample, 0).between(terms, terms), -1, 1)
        measure = "Correlation" + ", as given" * (self._structure is not None)
        return Similarity(measure, terms, matrix, grow_tree(np.abs(matrix), "average"))


def _clusters(sample: Sample, links: TermLinks) -> Ints:
    return sample.learned(("term clusters", links.least), links.clusters)
