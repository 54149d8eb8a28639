"""The Clustering Lasso of Yu and Li."""

from collections.abc import Sequence
from functools import partial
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
from mcreg.models.clustering_warnings import chain_advice, is_chained, slow_decompositions
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.models.learned.similarity import TermCorrelations
from mcreg.models.learned.term_clusters import TermLinks, least_significant
from mcreg.parallel.threads import fit_scope, interruptibly
from mcreg.results.path import PathResults
from mcreg.results.record import Findings, Record
from mcreg.results.results import Results
from mcreg.results.similarity import MOST_TERMS, Similarity
from mcreg.solver.adjusted_sample import likelihood_sample
from mcreg.solver.kernels.control import Control
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import term_scaling
from mcreg.solver.problem import Problem
from mcreg.solver.rebased import Rebasing
from mcreg.solver.sample import Sample
from mcreg.solver.spectrum import Root, Spectrum
from mcreg.solver.trees import grow_tree
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Axis, Grid, Setting
from mcreg.tuning.options import FitKeywords, PathKeywords

_DEFAULT_PVALUE = 0.05
# Kept eigenvalues that sum to less than this share of all are few enough to warn of.
_LITTLE_KEPT = 0.25


@documented
class ClusteringLasso(PenalizedModel):
    """A lasso that selects correlated predictors together.

    With T the root of the terms' correlation matrix, once small correlations and eigenvalues are
    set to 0, the coefficients are T C, where C minimizes::

        loss(intercept + X T C)  +  alpha · Σ_jk |c_jk|

    The loss is that of `ElasticNet`. Terms that stay connected enter and leave together.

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

    See Also
    --------
    WeightedFusion : Pulls the coefficients of correlated terms together.
    ElasticNet : With a low ``l1_ratio``, a milder way to keep them together.

    References
    ----------
    Yu, Q. and Li, B. (2014). Regularization and estimation in regression with cluster variables.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.clustering_lasso_example(5)  # three sets of three predictors
    >>> results = mcreg.clustering_lasso("y ~ .", data).fit(min_corr=0.5)
    >>> results.term_clusters.tolist()
    [1, 1, 1, 2, 2, 2, 3, 3, 3]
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
            p = min(len(term_scaling(self._data).varying), self._n_screened)
            shares = 0.0, 0.01 / max(1, p - len(self._data.schema.adjusted)), 0.05
        return Grid(
            {
                "min_corr": axis(min_corr, "min_corr", (0.0, 0.5)),
                "min_share": axis(min_share, "min_share", shares),
            }
        )

    def _stands_alone(self, sample: Sample) -> Bools:
        """The terms that join no cluster, and that `min_share` spares: unpenalized or constant."""
        return np.asarray(np.any(self._factors_in(sample) == 0, axis=1) | (sample.x.spread == 0))

    def _links(self, sample: Sample, min_corr: float) -> TermLinks:
        expansion = sample.data.schema.expansion
        kept = np.arange(sample.n_terms) if expansion is None else expansion.columns
        blocks = np.where(self._stands_alone(sample), -1, self._blocks[kept])
        if (structure := self._structure) is None:
            least = max(min_corr, least_significant(self._corr_pvalue, sample.n_rows))
            return TermLinks(TermCorrelations(sample).between, blocks, least, sample.control)

        def given(terms: Ints, others: Ints) -> Floats:
            return as_dense(structure[kept[terms]][:, kept[others]])

        return TermLinks(given, blocks, min_corr, sample.control)

    def _cost(self, grid: Grid, folds: Sequence[Fold]) -> str | None:
        min_corrs = grid.axes["min_corr"].values
        count = len(folds) * len(min_corrs)
        if not slow_decompositions(np.array([self._n_screened]), count):
            return None
        # The fewer the rows, the more terms are linked by chance.
        smallest = min(folds, key=lambda fold: len(fold.train))
        with fit_scope() as control:
            find = partial(self._clusters_in, smallest, min(min_corrs), control)
            return slow_decompositions(np.bincount(interruptibly(find, control)), count)

    def _clusters_in(self, fold: Fold, min_corr: float, control: Control) -> Ints:
        data = self._data
        if (expand := self._expand) is not None:
            fold = fold.afresh(expand(data, fold.train, control))
        sample = likelihood_sample(data.expanded(fold.expansion), fold.train, control, fold.memory)
        return _clusters(sample, self._links(sample, min_corr))

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        def learn() -> Spectrum:
            links = self._links(sample, min_corr)
            return links.spectrum(_clusters(sample, links))

        min_corr, min_share = settings[0]["min_corr"], settings[0]["min_share"]
        spectrum = sample.learned(("spectrum", min_corr), learn)
        least = min_share * len(sample.x.varying)
        basis = spectrum.root(least, self._stands_alone(sample), sample.control)
        rebasing = Rebasing(sample, basis, self._zero_below)
        lasso = ElasticPenalty.lasso(self._factors_in(sample))
        return Problem(rebasing.sample(), lasso, rebasing=rebasing)

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        assert problem.rebasing is not None
        sample, basis = problem.rebasing.original, problem.rebasing.basis
        assert isinstance(basis, Root)
        n_penalized = basis.n_candidates
        notes, advice, warnings = [], [], []
        if self._structure is None and is_chained(basis.labels, n_penalized):
            links = self._links(sample, setting["min_corr"])
            chain, is_chance = chain_advice(links, basis, sample.n_rows)
            advice, warnings = [chain], [chain] * is_chance
        if setting["min_share"] and n_penalized:
            share = min(basis.eigenvalues.sum() / n_penalized, 1)
            notes.append(
                f"min_share={setting['min_share']:.3g} keeps {len(basis.eigenvalues) or 'none'} "
                f"of {counted(n_penalized, 'eigenvalue')}, with {share:.0%} of their sum."
            )
            if share < _LITTLE_KEPT:
                warnings.append(
                    f"{notes[0]} The model cannot use the rest; a lower value keeps more."
                )
        if self._zero_below:
            notes.append(f"Standardized coefficients under {self._zero_below:g} are set to zero.")
        return Findings(
            term_clusters=basis.labels + 1, notes=notes, advice=advice, warning=" ".join(warnings)
        )

    def _similarity(self, sample: Sample, record: Record) -> Similarity | None:
        """The correlations of the strongest terms, and with room to spare of large clusters."""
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
