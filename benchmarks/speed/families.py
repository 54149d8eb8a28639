"""The paths of the families that have thresholds or a dispersion, beside their nearest without."""

import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from cases import N_ALPHAS, SHAPES, Case, Shape
from meter import best_seconds, seconds_of
from tables import print_table

import mcreg

PAIRS = {"ordinal": "binomial", "negative_binomial": "poisson"}
CASES = [
    SHAPES["binary"],
    SHAPES["paper"],
    SHAPES["wide"],
    Shape(20_000, 30, 12, 10),
    Shape(5000, 10_000, 10, 30, density=0.005),
]
MODELS = {
    "lasso": (mcreg.ElasticNet, {}),
    "MCEN": (mcreg.MCEN, {"fusion": 0.25, "n_clusters": 3}),
}


def _path(kind, tuning, shape, family):
    """The call that fits it. The predictors and their signal do not depend on the family."""
    case = Case.draw(replace(shape, family=family))
    model = kind(case.y, case.x, family=family, common_scale=True)
    path = partial(model.fit_path, **tuning, n_jobs=1, progress=False)
    with warnings.catch_warnings(action="ignore"):  # only the first alpha is wanted
        top = path(maxiter=1).alphas[0]
    return partial(path, top * np.geomspace(1, 0.05 if shape.n < shape.p else 0.01, N_ALPHAS))


def _last_terms(path):
    """How many each response has at the last alpha, on average."""
    return path()[-1].params[1:].ne(0).sum().mean()


def report():
    rows = []
    for name, (kind, tuning) in MODELS.items():
        for shape in CASES if name == "lasso" else CASES[:2]:
            rows.append([f"{name} {shape}" + ", sparse" * (shape.density < 1)])
            for pair in PAIRS.items():
                paths = [_path(kind, tuning, shape, family) for family in pair]
                rounds = [[best_seconds(partial(seconds_of, path), 0.5) for path in paths]]
                rounds += [[seconds_of(path) for path in paths] for _ in range(4)]
                own, other = np.min(rounds, axis=0)
                terms = _last_terms(paths[0]) / _last_terms(paths[1])
                rows[-1] += [f"{other:.2f}", f"{own / other:.2f} ({terms:.2f})"]
    print_table(
        ["Path", "Binomial, s", "Ordinal over it", "Poisson, s", "Negative binomial over it"], rows
    )
