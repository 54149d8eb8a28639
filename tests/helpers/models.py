"""Every model, with tuning values that need no search."""

import pytest

import mcreg
from tests.helpers.datasets import FAMILIES

# Every model, with a value for each tuning argument.
FIXED = {
    mcreg.MCEN: {"alpha": 0.03, "fusion": 0.5, "n_clusters": 1},
    mcreg.ElasticNet: {"alpha": 0.03},
    mcreg.GroupFusedLasso: {"alpha": 0.03, "fusion_ratio": 0.2, "n_groups": 1},
    mcreg.TreeLasso: {"alpha": 0.03},
    mcreg.MRCE: {"alpha": 0.03, "precision_alpha": 0.1},
    mcreg.ClusteringLasso: {"alpha": 0.03, "min_corr": 0.3, "min_share": 0},
    mcreg.WeightedFusion: {"alpha": 0.03, "fusion": 0.5},
}

every_model = pytest.mark.parametrize("kind", FIXED)


def fixed_fit(model):
    return model.fit(**FIXED[type(model)], tol=1e-10)


# MRCE is for Gaussian responses only.
MODELS_AND_FAMILIES = [
    (kind, family)
    for kind in FIXED
    for family in FAMILIES
    if kind is not mcreg.MRCE or family == "gaussian"
]
every_model_of_every_family = pytest.mark.parametrize(("kind", "family"), MODELS_AND_FAMILIES)
# For code that treats the model and the family apart: each model once, the families in turn.
every_model_of_some_family = pytest.mark.parametrize(
    ("kind", "family"),
    [
        (kind, "gaussian" if kind is mcreg.MRCE else FAMILIES[at % 3])
        for at, kind in enumerate(FIXED)
    ],
)
SELECTIONS = ["separate", "cluster", "joint"]


# Options that change how predictors are scaled and stored. "holes" asks for missing responses.
SCALING_OPTIONS = {
    "plain": {},
    "no intercept": {"intercept": False},
    "unstandardized": {"standardize": False},
    "fused intercept": {"fuse_intercept": True, "standardize_endog": False},
    "holes": {},
}
