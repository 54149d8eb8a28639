"""The models as scikit-learn estimators, for pipelines, grid searches and cross-validation."""

try:  # this also fails on a scikit-learn that is too old to work
    from sklearn.utils.validation import validate_data as _validate_data  # noqa: F401
except ImportError as error:
    raise ImportError(
        "mcreg.sklearn needs scikit-learn 1.7 or later, which mcreg's sklearn extra installs."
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
