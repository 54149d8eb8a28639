"""Default searches with missing Gaussian cells, beside the same searches on the complete data."""

import numpy as np
from cases import Case, Shape
from meter import seconds_of
from tables import print_table

import mcreg

CASES = [Shape(50_000, 150, 16, 20), Shape(5000, 100, 16, 20), Shape(500, 100, 16, 10)]
MODELS = {"lasso": mcreg.ElasticNet, "MCEN": mcreg.MCEN}
SHARES = (0.01, 0.1)
ROUNDS = 3


def _with_gaps(y, share):
    return np.where(np.random.default_rng(0).random(y.shape) < share, np.nan, y)


def _search(kind, y, x):
    kind(y, x).fit(n_jobs=1, progress=False)


def report():
    rows = []
    for shape in CASES:
        case = Case.draw(shape)
        tables = [case.y, *(_with_gaps(case.y, share) for share in SHARES)]
        for name, kind in MODELS.items():
            rounds = [[seconds_of(_search, kind, y, case.x) for y in tables] for _ in range(ROUNDS)]
            complete, *others = np.min(rounds, axis=0)
            ratios = (f"{each / complete:.1f}" for each in others)
            rows.append([f"{name} {shape}", f"{complete:.2f}", *ratios])
    header = ["Default search", "Complete, s", *(f"{each:.0%} missing over it" for each in SHARES)]
    print_table(header, rows)
