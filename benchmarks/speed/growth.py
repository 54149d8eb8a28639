"""What ten times the rows, the responses or the predictors costs, while the active set stays."""

import sys
import warnings
from dataclasses import replace
from functools import partial

import numpy as np
from cases import Case, Shape
from every_model import MODELS, PAIRWISE
from meter import best_seconds, megabytes_of, seconds_of
from tables import print_table

# Each is grown in one direction.
BASES = {
    "n": Shape(10_000, 200, 12, 10),
    "r": Shape(2000, 200, 12, 10),
    "p": Shape(1000, 5000, 12, 10),
}
NARROW = Shape(400, 200, 12, 10)
# Down to half of the largest alpha, next to no noise enters.
SHARES = np.geomspace(1, 0.5, 10)


def _measure(make, tuning, shape):
    """Seconds, megabytes, and the nonzero slopes of a response at the end."""
    case = Case.draw(shape)

    def path(alphas, **options):
        return make(case).fit_path(alphas, **tuning, **options, n_jobs=1, progress=False)

    def count_active(alphas):
        return np.count_nonzero(path(alphas)[-1].params.iloc[1:]) / shape.r

    with warnings.catch_warnings(action="ignore"):  # only the first alpha is wanted
        alphas = path(None, maxiter=1).alphas[0] * SHARES
    # MRCE's terms enter far below it. On wide data, hundreds soon follow the first.
    while count_active(alphas[-1:]) < 1:
        alphas *= SHARES[1]
    seconds = best_seconds(partial(seconds_of, path, alphas), budget=1)
    return seconds, megabytes_of(path, alphas), count_active(alphas)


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
        print(*rows[-1], file=sys.stderr)
    print_table(["Time ratio; memory; active terms", "Rows", "Responses", "Predictors"], rows)
