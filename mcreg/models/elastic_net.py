"""The lasso, ridge and elastic net, for each response or jointly."""

from collections.abc import Hashable, Sequence
from typing import Any, Unpack

from mcreg._arguments import flag, number
from mcreg.data.arguments.by_name import by_response, is_by_name
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.candidates import LARGEST_STRENGTH
from mcreg.models.elastic_model import ElasticModel
from mcreg.models.elastic_penalty import (
    initial_axis,
    l1_ratio_axis,
    selection_axis,
)
from mcreg.models.fitting import fit_method, path_method
from mcreg.models.learned.first_stage import INITIAL
from mcreg.results.path import PathResults
from mcreg.results.record import Findings
from mcreg.results.results import Results
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.tuning.grid import Axis, Grid, Setting
from mcreg.tuning.options import FitKeywords, PathKeywords


@documented
class ElasticNet(ElasticModel):
    """The lasso, ridge or elastic net of several responses on the same predictors.

    With b_j the coefficients of term j for all r responses, it minimizes::

        loss(intercept + X B)  +  alpha · Σ_j (l1_ratio · ‖b_j‖₁ + (1 - l1_ratio) · ‖b_j‖₂² / 2)

    The loss is each response's mean negative log-likelihood, summed over the responses: for
    Gaussian ones, half the mean squared error. By default the terms and Gaussian responses are
    standardized. Joint selection has √r · ‖b_j‖₂ in place of ‖b_j‖₁.

    Parameters
    ----------
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    MCEN : Also pulls the fits of similar responses together.
    Stack : An average of these and other fits, for prediction.

    References
    ----------
    Zou, H. and Hastie, T. (2005). Regularization and variable selection via the elastic net.
    Journal of the Royal Statistical Society B, 67, 301-320.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.mcen_gaussian(n=400, p=12, eta=0.5)  # x1 to x4 drive y1 to y5
    >>> model = mcreg.elastic_net("y1 + y2 + y3 ~ x1 + x2 + x3 + x4 + x11 + x12", data)
    >>> results = model.fit(selection="joint", rule="1se")
    >>> results.tidy()["term"].unique().tolist()
    ['Intercept', 'x1', 'x2', 'x3', 'x4']
    """

    _title = "Elastic Net"

    def __init__(
        self,
        endog: Any,
        exog: Any,
        *,
        adaptive: bool = False,
        smooth: Any = False,
        interactions: int = 0,
        whole_terms: Any = False,
        **options: Unpack[ModelKeywords],
    ) -> None:
        super().__init__(endog, exog, adaptive, smooth, interactions, whole_terms, **options)

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        l1_ratio: Any = 1.0,
        selection: Any = "separate",
        per_response: bool = False,
        initial_alpha: Any = None,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence, dict or None
            The strength of the penalty. A dict or Series fixes one value for each response.
        l1_ratio : float, sequence, dict or None
            From 0 (ridge) to 1 (the lasso). A dict or Series fixes one value for each response.
        selection : {"separate", "joint"}, sequence or None
            Whether a term is selected for each response by itself or for all at once.
        per_response : bool
            Let each response choose its own `alpha` and `l1_ratio`.
        initial_alpha : float, sequence, dict or None
            With ``adaptive=True``, the first stage's `alpha`. `alpha` is then the second's.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        per_response = flag(per_response, "per_response")
        grid = self._grid(alpha, l1_ratio, selection, initial_alpha, per_response)
        # An alpha for each response is in the grid, and becomes the penalty's weights.
        return self._fit_grid(1.0 if is_by_name(alpha) else alpha, grid, per_response, **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        l1_ratio: Any = 1.0,
        selection: str = "separate",
        initial_alpha: Any = None,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        l1_ratio, selection, initial_alpha
            One value of each, as in `fit`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        grid = self._grid(None, l1_ratio, selection, initial_alpha, per_response=False)
        return self._fit_grid_path(alpha, grid, **options)

    def _grid(
        self, alpha: Any, l1_ratio: Any, selection: Any, initial_alpha: Any, per_response: bool
    ) -> Grid:
        axes = {}
        if is_by_name(alpha):
            axes["alpha"] = Axis([self._by_response(alpha, "alpha", LARGEST_STRENGTH)])
        if is_by_name(l1_ratio):
            axes["l1_ratio"] = Axis([self._by_response(l1_ratio, "l1_ratio", 1)])
        else:
            axes["l1_ratio"] = l1_ratio_axis(l1_ratio)
        apart = per_response or any(map(is_by_name, (alpha, l1_ratio, initial_alpha)))
        if apart and selection is None:
            selection = "separate"
        axes["selection"] = selection_axis(selection, ("separate", "joint"), self._penalty_factor)
        if apart and "joint" in axes["selection"].values:
            raise ValueError(
                "selection='joint' penalizes the responses together, so they cannot have tuning "
                "values of their own (per_response, or a dict). Use selection='separate'."
            )
        if self._is_adaptive and is_by_name(initial_alpha):
            own = self._by_response(initial_alpha, INITIAL, LARGEST_STRENGTH)
            return Grid(axes | {INITIAL: Axis([own])})
        return Grid(axes | initial_axis(initial_alpha, self._is_adaptive))

    def _by_response(self, given: Any, name: str, most: float) -> dict[Hashable, float]:
        responses = self.endog_names
        values = (number(value, name, most) for value in by_response(given, responses, name))
        return dict(zip(responses, values, strict=True))

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        return self._elastic_problem(sample, settings[0])

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        return Findings(notes=self._notes(setting))
