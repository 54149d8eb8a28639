"""What ten times the rows, the responses or the predictors costs, while the active set stays."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from cases import Case, Shape
from meter import best_seconds, megabytes_of, seconds_of
from tables import print_table

import mcreg

# Each is grown in one direction.
BASES = {
    "n": Shape(10_000, 200, 12, 10),
    "r": Shape(2000, 200, 12, 10),
    "p": Shape(1000, 5000, 12, 10),
}
# For the models that relate every pair of predictors.
NARROW = Shape(400, 500, 12, 10)
# Down to half of the largest alpha, next to no noise enters.
SHARES = np.geomspace(1, 0.5, 10)


def _with_clusters(y, x, clusters):
    return mcreg.MCEN(y, x, clusters=clusters)


def _with_groups(y, x, clusters):
    return mcreg.GroupFusedLasso(y, x, groups=clusters)


def _plain(model):
    return lambda y, x, clusters: model(y, x)


MODELS = {
    "Elastic net": (_plain(mcreg.ElasticNet), {"l1_ratio": 0.9}),
    "MCEN, known clusters": (_with_clusters, {"fusion": 1}),
    "MCEN, estimated clusters": (_plain(mcreg.MCEN), {"fusion": 1, "n_clusters": 3}),
    "Group-fused lasso": (_with_groups, {"fusion_ratio": 0.2}),
    "Tree lasso": (_plain(mcreg.TreeLasso), {}),
    "MRCE": (_plain(mcreg.MRCE), {"precision_alpha": 0.1}),
    "Clustering Lasso": (_plain(mcreg.ClusteringLasso), {"min_corr": 0.3, "min_share": 0}),
    "Weighted fusion": (_plain(mcreg.WeightedFusion), {"fusion": 0.1}),
}
PAIRWISE = ("Clustering Lasso", "Weighted fusion")


def _measure(make, tuning, shape):
    """Seconds, megabytes, and the nonzero slopes of a response at the end."""
    case = Case.draw(shape)

    def path(alphas, **options):
        model = make(case.y, case.x, case.clusters)
        return model.fit_path(alphas, **tuning, **options, n_jobs=1, progress=False)

    with warnings.catch_warnings(action="ignore"):  # only the first alpha is wanted
        alphas = path(None, maxiter=1).alphas[0] * SHARES
    active = np.count_nonzero(path(alphas)[-1].params) / shape.r - 1
    seconds = best_seconds(partial(seconds_of, path, alphas), budget=1)
    return seconds, megabytes_of(path, alphas), active


def report():
    rows = []
    for name, (make, tuning) in MODELS.items():
        rows.append([name])
        for axis, base in BASES.items():
            small = NARROW if axis == "p" and name in PAIRWISE else base
            large = replace(small, **{axis: 10 * getattr(small, axis)})
            before, after = (_measure(make, tuning, shape) for shape in (small, large))
            rows[-1].append(
                f"{after[0] / before[0]:.1f}; {before[1]:.1f} → {after[1]:.1f} MB; "
                f"{before[2]:.0f} → {after[2]:.0f}"
            )
    print_table(["Time ratio; memory; active terms", "Rows", "Responses", "Predictors"], rows)
