"""The models as scikit-learn estimators, for pipelines, grid searches and cross-validation."""

try:
    from sklearn.utils.validation import validate_data as _needs_1_6  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mcreg.sklearn needs scikit-learn 1.6 or later, which mcreg's sklearn extra installs."
    ) from error

from mcreg.sklearn._estimators import (
    ClusteringLassoRegressor,
    ElasticNetClassifier,
    ElasticNetRegressor,
    GroupFusedLassoRegressor,
    MCENClassifier,
    MCENRegressor,
    MRCERegressor,
    StackClassifier,
    StackRegressor,
    TreeLassoRegressor,
    WeightedFusionRegressor,
)

__all__ = [
    "ClusteringLassoRegressor",
    "ElasticNetClassifier",
    "ElasticNetRegressor",
    "GroupFusedLassoRegressor",
    "MCENClassifier",
    "MCENRegressor",
    "MRCERegressor",
    "StackClassifier",
    "StackRegressor",
    "TreeLassoRegressor",
    "WeightedFusionRegressor",
]
