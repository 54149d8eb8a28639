"""Multivariate regression with covariance estimation, of Rothman, Levina and Zhu."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

import numpy as np

from mcreg._arguments import flag
from mcreg._messages import show
from mcreg._types import Floats
from mcreg.data.arguments.families import AskedFamilies
from mcreg.families import Family
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.candidates import LARGEST_STRENGTH, number_candidates
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.results.path import PathResults
from mcreg.results.record import Findings
from mcreg.results.results import Results
from mcreg.solver.penalties import ElasticPenalty
from mcreg.solver.problem import PrecisionPenalty, Problem
from mcreg.solver.sample import Sample
from mcreg.solver.squares_sample import SquaresSample
from mcreg.solver.unpenalized import unpenalized_fit
from mcreg.tuning.folds import Fold
from mcreg.tuning.grid import Axis, Grid, Setting, geometric_axis
from mcreg.tuning.options import FitKeywords, PathKeywords

_PRECISION_ALPHAS = (1.0, 1 / 4, 1 / 16)
# A share of a variance that is this small is rounding.
_ROUNDING = 1e-10
# From so many responses on, one fit can take many seconds, and a search minutes.
_SLOW_FIT, _SLOW_SEARCH = 200, 100


@documented
class MRCE(PenalizedModel):
    """The lasso of Gaussian responses, along with a sparse precision matrix of their errors.

    It is multivariate regression with covariance estimation. With S the covariance of the
    residuals, it minimizes over the coefficients B and the precision Ω::

        (tr(S Ω) - log det Ω + precision_alpha · Σ_k≠l |Ω_kl|) / 2  +  alpha · Σ_jk |b_jk|

    The problem is not convex, and a fit is a stationary point.

    Parameters
    ----------
    family : {"gaussian"} or statsmodels family
        No other family is allowed.
    weights, offset, exposure : None
        MRCE takes none of these.
    missing : {"drop", "raise"}
        Drop the rows that lack a predictor or every response, or refuse them. Other missing
        response cells are always refused.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    ElasticNet : Takes the errors for independent, and is far faster.

    References
    ----------
    Rothman, A. J., Levina, E. and Zhu, J. (2010). Sparse multivariate regression with covariance
    estimation. Journal of Computational and Graphical Statistics, 19, 947-962.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.group_fused_gaussian(n=200, p=10)  # neighbours' errors correlate
    >>> model = mcreg.MRCE(data[["y1", "y2", "y3"]], data.filter(like="x"))
    >>> model.fit(precision_alpha=0.05).precision.round(2)
          y1    y2    y3
    y1  0.32 -0.15 -0.03
    y2 -0.15  0.42 -0.16
    y3 -0.03 -0.16  0.34
    """

    _title = "Multivariate Regression with Covariance Estimation"

    def __init__(self, endog: Any, exog: Any, **options: Unpack[ModelKeywords]) -> None:
        if "family" in options:
            _check_gaussian(AskedFamilies.read(options["family"]).every)
        for name in ("weights", "offset", "exposure"):
            if options.get(name) is not None:
                raise ValueError(f"MRCE takes no {name}. The other models do.")
        super().__init__(endog, exog, **options)
        _check_gaussian(self._data.families)  # "auto" has chosen by now
        if len(holes := np.argwhere(np.isnan(self._data.endog))):
            row, k = holes[0]
            raise ValueError(
                f"MRCE takes no missing response cells, and {show(self.endog_names[k])} is "
                f"missing in row {show(self._data.index[row])}. Drop such rows, or use another "
                "model."
            )

    @fit_method
    def fit(
        self,
        alpha: Any = None,
        *,
        precision_alpha: Any = None,
        penalize_diagonal: bool | None = None,
        **options: Unpack[FitKeywords],
    ) -> Results:
        """Fit the model, choosing among candidates by cross-validation.

        For each tuning argument a scalar fixes it, a sequence lists candidates, and None
        searches a default grid.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the lasso on the coefficients.
        precision_alpha : float, sequence or None
            The strength of the lasso on the precision matrix, off its diagonal.
        penalize_diagonal : bool, optional
            Whether that takes in the diagonal. By default it does where the objective would
            otherwise have no minimum, as when some training fold has no more rows than terms.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        grid = self._grid(precision_alpha, penalize_diagonal)
        return self._fit_grid(alpha, grid, **options)

    @path_method
    def fit_path(
        self,
        alpha: Any = None,
        *,
        precision_alpha: float | None = None,
        penalize_diagonal: bool | None = None,
        **options: Unpack[PathKeywords],
    ) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        precision_alpha : float
            The strength of the lasso on the precision matrix. Required.
        penalize_diagonal : bool, optional
            As in `fit`.
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        grid = self._grid(precision_alpha, penalize_diagonal)
        return self._fit_grid_path(alpha, grid, **options)

    def _grid(self, precision_alpha: Any, penalize_diagonal: bool | None) -> Grid:
        if precision_alpha is None:
            # Beyond the largest variance, the precision is diagonal whatever the fit.
            spreads, unit, highest = self._data.response_spreads(), 1.0, 1.0
            if spreads.any() and not self._data.schema.common_scale:
                powers = np.log2(spreads[spreads > 0])
                unit, highest = 4.0 ** round(powers.mean()), 4.0 ** math.ceil(powers.max())
            values = [unit * each for each in _PRECISION_ALPHAS]
            axis = geometric_axis(values, 4, lowest=unit / 4**5, highest=highest, of_variants=False)
        else:
            axis = Axis(number_candidates(precision_alpha, "precision_alpha", LARGEST_STRENGTH))
        axes = {"precision_alpha": axis}
        if penalize_diagonal is not None:
            axes["penalize_diagonal"] = Axis([flag(penalize_diagonal, "penalize_diagonal")])
        return Grid(axes)

    def _cost(self, grid: Grid, folds: Sequence[Fold]) -> str | None:
        r = len(self.endog_names)
        if r < (_SLOW_SEARCH if len(grid.settings()) > 1 else _SLOW_FIT):
            return None
        return (
            f"MRCE is slow with {r:,} responses: its time grows at least with the cube of their "
            f"number. One fit of {_SLOW_FIT} takes seconds, and a search makes hundreds of fits. "
            "Fix alpha and a large precision_alpha, or use fewer responses or another model."
        )

    def _forced_by(self, samples: Iterable[Sample]) -> Setting:
        is_forced = any(_least_errors(sample) is None for sample in samples)
        return {"penalize_diagonal": True} if is_forced else {}

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        assert isinstance(sample, SquaresSample)
        (setting,), errors = settings, _least_errors(sample)
        strength = setting["precision_alpha"]
        if strength == 0 and (errors is None or _is_singular(errors, sample.yy.diagonal())):
            raise ValueError(
                "precision_alpha must be above 0 here, where the errors' covariance can be "
                "singular: there are too few rows for the terms and responses, or some responses "
                "are collinear or fitted exactly."
            )
        precision = PrecisionPenalty(strength, setting.get("penalize_diagonal", errors is None))
        return Problem(sample, ElasticPenalty.lasso(self._factors_in(sample)), precision=precision)

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        assert problem.precision is not None
        if problem.precision.penalize_diagonal:
            note = (
                "The precision's diagonal is penalized too, so the error variances that it implies "
                "are too large by precision_alpha, on the fitting scale."
            )
            return Findings(notes=[note])
        if _least_errors(problem.sample) is None:
            return Findings(
                warning="With penalize_diagonal=False the objective has no minimum on this data, "
                "and a small alpha will not converge. Leave that argument out."
            )
        return Findings()


def _least_errors(sample: Sample) -> Floats | None:
    """The errors' covariance under least squares, or None if MRCE needs a penalized diagonal."""

    def learn() -> Floats | None:
        assert isinstance(sample, SquaresSample)
        variances, n_free = sample.yy.diagonal(), sample.n_rows - sample.data.schema.intercept
        if n_free <= sample.n_terms or _is_singular(sample.yy, variances):
            return None
        errors = sample.yy - sample.xy.T @ unpenalized_fit(sample)
        return None if np.any(errors.diagonal() <= _ROUNDING * variances) else errors

    return sample.learned("errors", learn)


def _is_singular(products: Floats, variances: Floats) -> bool:
    """Whether the products of the responses that vary are singular, but for rounding."""
    varying = np.flatnonzero(variances)
    spreads = np.sqrt(variances[varying])
    scaled = products[np.ix_(varying, varying)] / np.outer(spreads, spreads)
    return bool(np.any(np.linalg.eigvalsh(scaled) <= _ROUNDING))


def _check_gaussian(families: Iterable[Family | None]) -> None:
    for family in families:
        if family is not None and not family.is_linear:
            raise ValueError(f"MRCE is for Gaussian responses only, not family={family.name!r}.")
