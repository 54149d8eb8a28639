"""The weighted fusion of Daye and Jeng."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from mcreg.data.diagnostics.limits import check_square_limit
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.candidates import LARGEST_STRENGTH, fusion_unit, number_candidates
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.models.learned.similarity import TermCorrelations
from mcreg.results.path import PathResults
from mcreg.results.record import Findings
from mcreg.results.results import Results
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.predictors import term_scaling
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.term_fusion import TermFusion, TermGraph
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import NO_FUSION, Axis, Grid, Setting, geometric_axis
from mcreg.tuning.options import FitKeywords, PathKeywords

_FUSIONS = (0.0, 1 / 64, 1 / 16, 1 / 4, 1.0, 4.0)
_POWERS = (0.5, 1.0, 2.0, 4.0, 8.0)
_LARGEST_POWER = 1000
_MANY_TERMS = 10_000  # their matrices take gigabytes


@documented
class WeightedFusion(PenalizedModel):
    """The lasso, with the coefficients of correlated predictors pulled towards each other.

    With p terms, of which j and l have the correlation r, it minimizes::

        loss(intercept + X B)  +  alpha · Σ_jk |b_jk|
                               +  fusion / p · Σ_j<l w_jl · ‖b_j - sign(r) · b_l‖₂²

    The loss is that of `ElasticNet`, and the weight w_jl is ``|r| ** power / (1 - |r|)``.

    Parameters
    ----------
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    ClusteringLasso : Selects correlated terms together, and suits more of them.

    References
    ----------
    Daye, Z. J. and Jeng, X. J. (2009). Shrinkage and model selection with correlated variables via
    weighted fusion. Computational Statistics & Data Analysis, 53, 1284-1298.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.clustering_lasso_example(5)  # x1 to x3 are noisy z, -z and z
    >>> results = mcreg.weighted_fusion("y ~ .", data).fit(fusion=1)
    >>> results.params["x1":"x3"].round(2).tolist()
    [0.31, -0.31, 0.31]
    """

    _title = "Weighted Fusion"

    def __init__(self, endog: Any, exog: Any, **options: Unpack[ModelKeywords]) -> None:
        super().__init__(endog, exog, **options)
        check_square_limit(self._n_screened, "WeightedFusion", "Keep fewer with screen=.")

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        fusion: Any = None,
        power: Any = 1.0,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the lasso.
        fusion : float, sequence or None
            The strength of the pull between predictors.
        power : float, sequence or None
            Two predictors with the correlation r are pulled by ``|r| ** power / (1 - |r|)``.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        return self._fit_grid(alpha, self._grid(fusion, power), **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        fusion: float | None = None,
        power: float = 1.0,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        fusion : float
            The strength of the pull between predictors. Required.
        power : float
            As in `fit`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        return self._fit_grid_path(alpha, self._grid(fusion, power), **options)

    def _grid(self, fusion: Any, power: Any) -> Grid:
        if fusion is None:
            data = self._data
            spread = 1.0 if data.schema.standardize else term_scaling(data).typical_spread
            unit = fusion_unit(data, spread)
            values = [unit * each for each in _FUSIONS]
            fusions = geometric_axis(values, 4, unit / 4**6, unit * 4**5, of_variants=False)
        else:
            fusions = Axis(number_candidates(fusion, "fusion", LARGEST_STRENGTH))
        powers = Axis(
            number_candidates(_POWERS if power is None else power, "power", _LARGEST_POWER)
        )

        def simplify(setting: Setting) -> Setting:
            is_idle = power is None and setting["fusion"] == 0
            return {**setting, "power": 1.0} if is_idle else setting

        def unfused(setting: Setting) -> Setting:
            return {**setting, "fusion": 0.0, "power": 1.0} if setting["fusion"] else setting

        return Grid({"fusion": fusions, "power": powers}, simplify).against({NO_FUSION: unfused})

    def _cost(self, grid: Grid, folds: Sequence[Fold]) -> str | None:
        p = self._n_screened
        if p < _MANY_TERMS or not any(grid.axes["fusion"].values):
            return None
        return (
            f"WeightedFusion needs much memory for {p:,} terms: about four matrices of "
            f"{8 * p**2 / 1e9:.1f} GB each, and in a search as many on every core. Keep "
            "fewer with screen=, or pass n_jobs=1."
        )

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        (setting,), lasso = settings, ElasticPenalty.lasso(self._factors_in(sample))
        if setting["fusion"] == 0:
            return Problem(sample, lasso)

        def learn() -> TermGraph:
            terms = np.arange(sample.n_terms)
            correlations = TermCorrelations(sample).between(terms, terms)
            return TermGraph.of(correlations, setting["power"], sample.control)

        graph = sample.learned(("graph", setting["power"]), learn)
        strength = 2 * setting["fusion"] / max(1, int(np.count_nonzero(sample.x.spread)))
        return Problem(sample, lasso, term_fusion=TermFusion(graph, strength))

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        return Findings(advice=self._advise_adjusting(problem.term_fusion is not None))
