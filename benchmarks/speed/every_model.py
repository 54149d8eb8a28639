"""How to make each model of a case, and one value of each of its tuning arguments but alpha."""

import mcreg


def _plain(model, **options):
    return lambda case: model(case.y, case.x, family=case.family, **options)


def _told(model, argument, **options):
    """The model is given the true clusters."""
    return lambda case: _plain(model, **{argument: case.clusters}, **options)(case)


MODELS = {
    "Elastic net": (_plain(mcreg.ElasticNet), {"l1_ratio": 0.9}),
    "MCEN, known clusters": (_told(mcreg.MCEN, "clusters"), {"fusion": 1}),
    "MCEN, estimated clusters": (_plain(mcreg.MCEN), {"fusion": 1, "n_clusters": 3}),
    "Group-fused lasso": (_told(mcreg.GroupFusedLasso, "groups"), {"fusion_ratio": 0.2}),
    "Adaptive group-fused lasso": (
        _told(mcreg.GroupFusedLasso, "groups", adaptive=True),
        {"fusion_ratio": 0.2},
    ),
    "Tree lasso": (_plain(mcreg.TreeLasso), {}),
    "MRCE": (_plain(mcreg.MRCE), {"precision_alpha": 0.1}),
    # Its worst case: the predictors form one chain, and so one cluster.
    "Clustering Lasso": (_plain(mcreg.ClusteringLasso), {"min_corr": 0.3, "min_share": 0}),
    "Weighted fusion": (_plain(mcreg.WeightedFusion), {"fusion": 0.1, "power": 1}),
}
# They relate every pair of predictors.
PAIRWISE = ("Clustering Lasso", "Weighted fusion")
