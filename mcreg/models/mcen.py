"""The Multivariate Cluster Elastic Net of Price and Sherwood."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any, Unpack, get_args

import numpy as np
import pandas as pd

from mcreg._arguments import flag, warn_ignored
from mcreg._graphs import sets_of
from mcreg._types import Ints
from mcreg.data.arguments.by_name import by_response, label_codes
from mcreg.data.arguments.signs import read_signs
from mcreg.data.dask.dataset import DaskDataset
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.candidates import fusion_unit, number_candidates, partition_axis
from mcreg.models.elastic_model import ElasticModel
from mcreg.models.elastic_penalty import (
    initial_axis,
    l1_ratio_axis,
    selection_axis,
)
from mcreg.models.fitting import fit_method, path_method
from mcreg.results.path import PathResults
from mcreg.results.record import Findings
from mcreg.results.results import Results
from mcreg.solver.penalties import Selection
from mcreg.solver.problem import Fusion, Problem
from mcreg.solver.sample import Sample
from mcreg.solver.solution import Solution
from mcreg.tuning.grid import NO_FUSION, ONE_CLUSTER, Axis, Baseline, Grid, Setting, geometric_axis
from mcreg.tuning.options import FitKeywords, PathKeywords

_FUSIONS = (1 / 4, 4.0)
# Fusion multiplies the rounding error of the gradient; much beyond this, nothing converges.
_LARGEST_FUSION = 1e8


@documented
class MCEN(ElasticModel):
    """A sparse regression that pulls the fits of similar responses together.

    It is the Multivariate Cluster Elastic Net. Over the coefficients B, and the clusters unless
    you give them, it minimizes::

        loss(intercept + X B)  +  alpha · Σ_jk |b_jk|
                               +  fusion · Σ_k mean((X b_k - mean fit of k's cluster)²)

    The loss is each response's mean negative log-likelihood, summed over the responses k: for
    Gaussian ones, half the mean squared error. By default the terms j and Gaussian responses are
    standardized. `l1_ratio` and `selection` change the lasso as in `ElasticNet`.

    Parameters
    ----------
    clusters : sequence, dict or Series, optional
        One label per response. By default the clusters are estimated.
    signs : "auto", sequence, dict or Series, optional
        Lets a response follow its cluster reversed, as a reverse-keyed item does: 1 or -1 for each
        response, or "auto" to estimate them.
    fuse_intercept : bool
        Pull a cluster's intercepts together too, as the paper's binomial model does.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    ElasticNet : The same without fusion.
    GroupFusedLasso : Makes effects equal within groups of responses.
    Stack : An average of this and other fits, for prediction.

    References
    ----------
    Price, B. S. and Sherwood, B. (2018). A cluster elastic net for multivariate regression.
    arXiv:1707.03530.

    Examples
    --------
    >>> import mcreg
    >>> data, truth = mcreg.simulate.mcen_gaussian(p=30, eta=0.5)  # three clusters of five
    >>> results = mcreg.mcen(truth.formula, data).fit(n_clusters=[2, 3, 4])
    >>> results.clusters.tolist()
    [1, 1, 1, 1, 1, 2, 2, 2, 2, 2, 3, 3, 3, 3, 3]
    >>> results.evidence.clusters_stable
    True
    """

    _title = "Multivariate Cluster Elastic Net"

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        clusters: Any = None,
        signs: Any = None,
        adaptive: bool = False,
        fuse_intercept: bool = False,
        smooth: Any = False,
        interactions: int = 0,
        whole_terms: Any = False,
        **options: Unpack[ModelKeywords],
    ) -> None:
        super().__init__(endog, exog, adaptive, smooth, interactions, whole_terms, **options)
        if flag(fuse_intercept, "fuse_intercept"):
            data = self._data
            if not data.schema.intercept:
                raise ValueError("fuse_intercept=True needs a model with an intercept.")
            if data.families.is_ordinal.any():
                raise ValueError(
                    "fuse_intercept=True is not for ordinal responses, which have thresholds in "
                    "place of an intercept."
                )
            if data.schema.common_scale and not data.families.all_linear:
                raise ValueError(
                    "fuse_intercept=True needs common_scale=False: on the common scale, each "
                    "intercept is measured from its own response's level."
                )
            if data.is_least_squares and data.schema.common_scale:
                warn_ignored(
                    ["fuse_intercept"],
                    "standardized responses all have the mean 0. To fuse their own means, pass "
                    "standardize_endog=False.",
                )
            elif isinstance(data, DaskDataset):
                raise ValueError(
                    "fuse_intercept=True needs the rows, but a Dask frame is fitted from its "
                    "cross-products. Leave it out, or fit in memory."
                )
            else:
                self._data = replace(data, fuse_intercept=True, has_signs=signs is not None)
        self._signs = read_signs(signs, self.endog_names)
        self._cluster_names: list[Hashable] | None = None
        self._given_clusters: Ints | None = None
        if clusters is not None:
            self._cluster_names, self._given_clusters = self._read_clusters(clusters)

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        fusion: Any = None,
        n_clusters: Any = None,
        l1_ratio: Any = 1.0,
        selection: Any = "separate",
        initial_alpha: Any = None,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the penalty that selects terms.
        fusion : float, sequence or None
            How hard each response's fit is pulled towards its cluster's mean.
        n_clusters : int, sequence or None
            How many clusters to estimate. As many as there are responses means no fusion.
        l1_ratio : float, sequence or None
            From 0 (ridge) to 1 (the lasso).
        selection : {"separate", "cluster", "joint"}, sequence or None
            Whether a term is selected for each response, for each cluster, or for all at once.
        initial_alpha : float, sequence or None
            With ``adaptive=True``, the first stage's `alpha`. `alpha` is then the second's.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        axes = fusion, n_clusters, l1_ratio, selection, initial_alpha
        return self._fit_grid(alpha, lambda model: model._grid(*axes), **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        fusion: float | None = None,
        n_clusters: int | None = None,
        l1_ratio: float = 1.0,
        selection: str = "separate",
        initial_alpha: float | None = None,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        fusion : float, optional
            The pull towards a cluster's mean. Required wherever it can change the fit.
        n_clusters : int, optional
            How many clusters to estimate. Required wherever it can change the fit.
        l1_ratio, selection, initial_alpha
            One value of each, as in `fit`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        grid = self._grid(fusion, n_clusters, l1_ratio, selection, initial_alpha)
        return self._fit_grid_path(alpha, grid, **options)

    def _read_clusters(self, clusters: Any) -> tuple[list[Hashable], Ints]:
        if isinstance(clusters, int | np.integer):
            raise TypeError(
                "clusters takes one label per response. To estimate a number of clusters, "
                f"use fit(n_clusters={clusters})."
            )
        labels = by_response(clusters, self.endog_names, "clusters")
        return labels, label_codes(labels, self.endog_names, "clusters")

    def _grid(
        self, fusion: Any, n_clusters: Any, l1_ratio: Any, selection: Any, initial_alpha: Any
    ) -> Grid:
        r, given = len(self.endog_names), self._given_clusters
        axes = {}
        unit = fusion_unit(self._data)
        if fusion is None:
            # With estimated clusters, n_clusters=r is the candidate without fusion.
            first = _FUSIONS if given is None else (0.0, *_FUSIONS)
            fusions = [unit * each for each in first]
            axes["fusion"] = geometric_axis(fusions, 4, unit / 4**5, unit * 4**5, of_variants=True)
        else:
            fusions = number_candidates(fusion, "fusion", _LARGEST_FUSION * max(unit, 1))
            axes["fusion"] = Axis(fusions, of_variants=True)
        if given is None:
            axes["n_clusters"] = partition_axis(n_clusters, "n_clusters", r, of_variants=True)
        elif n_clusters is not None:
            raise ValueError("n_clusters cannot be set when the model's clusters are given.")
        axes["l1_ratio"] = l1_ratio_axis(l1_ratio)
        axes["selection"] = selection_axis(selection, get_args(Selection), self._penalty_factor)
        axes |= initial_axis(initial_alpha, self._is_adaptive)

        def simplify(setting: Setting) -> Setting:
            """A default grid does not vary a value that cannot change the fit."""
            if fusion is None and self._count(setting) == r:
                return {**setting, "fusion": 0.0}
            is_idle = setting["fusion"] == 0 and setting["selection"] != "cluster"
            if given is None and n_clusters is None and is_idle:
                return {**setting, "n_clusters": r}
            return setting

        def unfused(setting: Setting) -> Setting:
            if setting["fusion"] == 0 or self._count(setting) == r:
                return setting
            is_idle = given is None and setting["selection"] != "cluster"
            return {**setting, "fusion": 0.0, **({"n_clusters": r} if is_idle else {})}

        def in_one(setting: Setting) -> Setting:
            strength = setting["fusion"] or min(filter(None, axes["fusion"].values))
            return {**setting, "fusion": strength, "n_clusters": 1}

        baselines: dict[str, Baseline] = {NO_FUSION: unfused}
        if given is None:
            baselines[ONE_CLUSTER] = in_one
        return Grid(axes, simplify).against(baselines)

    def _count(self, setting: Setting) -> int:
        given = self._given_clusters
        return int(setting["n_clusters"] if given is None else given.max() + 1)

    def _fused_by(self, grid: Grid) -> list[Ints]:
        if not any(grid.axes["fusion"].values):
            return []
        r, given = len(self.endog_names), self._given_clusters
        return sets_of(np.zeros(r, dtype=int) if given is None else given)

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        given = self._given_clusters
        variants = (Fusion(s["fusion"], s.get("n_clusters", given), self._signs) for s in settings)
        return self._elastic_problem(sample, settings[0], tuple(variants))

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        is_fused = setting["fusion"] > 0 and self._count(setting) < len(self.endog_names)
        return Findings(notes=self._notes(setting), advice=self._advise_adjusting(is_fused))

    def _name_clusters(self, solution: Solution) -> list[Hashable]:
        if self._cluster_names is not None:
            return self._cluster_names
        has_terms = len(np.setdiff1d(solution.selected, self._data.schema.adjusted)) > 0
        if solution.labels is None or not (has_terms or self._data.fuse_intercept):
            return list(range(1, len(self.endog_names) + 1))
        return list(pd.factorize(solution.labels)[0] + 1)
