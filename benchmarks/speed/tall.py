"""A model with copy=False and its lasso path on tall data, beside NumPy's X'X and X'Y."""

from functools import partial

import numpy as np
from cases import SHAPES, Case, Shape
from meter import megabytes_of, seconds_of
from tables import print_table

import mcreg

CASES = [SHAPES["tall"], Shape(100_000, 500, 16, 30), Shape(500_000, 50, 10, 10)]
LAYOUTS = {"by columns": "F", "by rows": "C"}
ROUNDS = 7


def _products(y, x):
    return x.T @ x, x.T @ y


def _path(y, x, alphas, copy):
    mcreg.ElasticNet(y, x, copy=copy).fit_path(alphas, n_jobs=1, progress=False)


def report():
    rows = []
    for shape in CASES:
        case = Case.draw(shape)
        for layout, order in LAYOUTS.items():
            y, x = np.asarray(case.y, order=order), np.asarray(case.x, order=order)
            paths = [partial(_path, y, x, case.alphas, copy) for copy in (False, True)]
            works = partial(_products, y, x), *paths
            rounds = [[seconds_of(work) for work in works] for _ in range(ROUNDS)]
            products, *others = np.min(rounds, axis=0)
            times = (f"{each / products:.2f}" for each in others)
            sizes = (f"{megabytes_of(path) * 1e6 / x.nbytes:.2f}" for path in paths)
            rows.append([f"{shape} {layout}", f"{products:.3f}", *times, *sizes])
    header = ["Shape", "X'X and X'Y, s", "Time over it", "With a copy", "Memory over X's"]
    print_table([*header, "With a copy"], rows)
