"""The estimators. Each lists its model's own arguments, and inherits those that all models take."""

from dataclasses import field
from typing import Any, Self

from mcreg import _public as models
from mcreg.sklearn._base import Classifier, Regressor, parameters


@parameters
class _Penalized:
    alpha: Any = field(default=None, kw_only=False)


@parameters
class _Elastic(_Penalized):
    l1_ratio: Any = 1.0
    selection: Any = "separate"
    adaptive: bool = False
    initial_alpha: Any = None
    smooth: Any = False
    interactions: int = 0
    whole_terms: Any = False


@parameters
class _ElasticNet(_Elastic):
    per_response: bool = False


@parameters
class _MCEN(_Elastic):
    fusion: Any = None
    n_clusters: Any = None
    clusters: Any = None
    signs: Any = None
    fuse_intercept: bool = False


@parameters
class _Stack:
    smooth: Any = True
    interactions: int = 12
    extrapolate: bool = False
    recipe: Any = None


@parameters
class MCENRegressor(Regressor, _MCEN):
    """`mcreg.MCEN` as a regressor: a lasso that pulls the fits of similar responses together."""

    _model = models.MCEN


@parameters
class MCENClassifier(Classifier, _MCEN):
    """`mcreg.MCEN` as a binary or multi-label classifier, which pulls similar labels together."""

    _model = models.MCEN


@parameters
class ElasticNetRegressor(Regressor, _ElasticNet):
    """`mcreg.ElasticNet` as a regressor: the lasso, ridge or elastic net."""

    _model = models.ElasticNet


@parameters
class ElasticNetClassifier(Classifier, _ElasticNet):
    """`mcreg.ElasticNet` as a binary or multi-label classifier: penalized logistic regression."""

    _model = models.ElasticNet


@parameters
class StackRegressor(Regressor, _Stack):
    """`mcreg.Stack` as a regressor: an average of fits in which features may bend and interact."""

    _model = models.Stack


@parameters
class StackClassifier(Classifier, _Stack):
    """`mcreg.Stack` as a binary or multi-label classifier, in which features may bend."""

    _model = models.Stack


@parameters
class GroupFusedLassoRegressor(Regressor, _Penalized):
    """`mcreg.GroupFusedLasso` as a regressor: groups of responses share features and effects."""

    _model = models.GroupFusedLasso

    fusion_ratio: Any = None
    n_groups: Any = None
    cell_weight: Any = 1.0
    groups: Any = None
    n_cuts: int = 1
    fuse: Any = "finest"
    adaptive: bool = False
    adaptive_power: float | tuple[float, float] | None = None
    marginal: bool | None = None
    standardize_endog: bool = False


@parameters
class TreeLassoRegressor(Regressor, _Penalized):
    """`mcreg.TreeLasso` as a regressor: responses that are close in a tree share features."""

    _model = models.TreeLasso

    tree: Any = None


@parameters
class MRCERegressor(Regressor, _Penalized):
    """`mcreg.MRCE` as a regressor: a lasso that allows for correlated errors."""

    _model = models.MRCE

    precision_alpha: Any = None
    penalize_diagonal: bool | None = None

    # scikit-learn reads from the signature whether an estimator takes weights.
    def fit(self, X: Any, y: Any, *, row_groups: Any = None) -> Self:  # type: ignore[override]
        """Fit the model, choosing the tuning values left open by cross-validation.

        Parameters
        ----------
        X, y, row_groups
            As for the other regressors. MRCE takes no weights.

        Returns
        -------
        estimator
            Itself.
        """
        return super().fit(X, y, row_groups=row_groups)


@parameters
class ClusteringLassoRegressor(Regressor, _Penalized):
    """`mcreg.ClusteringLasso` as a regressor: a lasso that selects correlated features together."""

    _model = models.ClusteringLasso

    min_corr: Any = None
    min_share: Any = None
    structure: Any = None
    blocks: Any = None
    corr_pvalue: float | None = None
    zero_below: float = 0.0


@parameters
class WeightedFusionRegressor(Regressor, _Penalized):
    """`mcreg.WeightedFusion` as a regressor: correlated features get similar coefficients."""

    _model = models.WeightedFusion

    fusion: Any = None
    power: Any = 1.0
