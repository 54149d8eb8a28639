"""Every model, with tuning values that need no search."""

import pytest

import mcreg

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
