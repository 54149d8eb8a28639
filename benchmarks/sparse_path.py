"""Default paths on 100,000 x 50,000 predictors at 0.1% density, with 10 responses.

Prints a Markdown table. Each fit has a process of its own, whose peak memory includes Python, the
libraries and the data. Dense, the predictors alone would take 40 GB. Needs Linux or macOS.

    python benchmarks/sparse_path.py [family ...]
"""

import multiprocessing
import resource
import sys
import time
import warnings

import numpy as np
from scipy import sparse

import mcreg

N_ROWS, N_TERMS, PER_COLUMN, N_RESPONSES = 100_000, 50_000, 100, 10
CLUSTERS = np.arange(N_RESPONSES) % 2


def draw(family):
    """Each of two clusters has 200 predictors of its own."""
    rng = np.random.default_rng(0)
    stripe = N_ROWS // PER_COLUMN  # one entry in each, so that none coincide
    rows = rng.integers(stripe, size=(N_TERMS, PER_COLUMN), dtype=np.int32)
    rows += np.arange(0, N_ROWS, stripe, dtype=np.int32)
    starts = np.arange(0, rows.size + 1, PER_COLUMN, dtype=np.int32)
    x = sparse.csc_array((rng.uniform(0.5, 1.5, rows.size), rows.ravel(), starts), (N_ROWS, N_TERMS))
    centres = np.kron(np.eye(2), rng.choice([-1.0, 1.0], (200, 1)))
    linear = x[:, :400] @ (centres[:, CLUSTERS] * rng.uniform(0.8, 1.2, (400, N_RESPONSES)))
    if family == "binomial":
        return rng.random(linear.shape) < 1 / (1 + np.exp(-2 * linear)), x
    if family == "poisson":
        return rng.poisson(np.exp(linear)), x
    return linear + rng.standard_normal(linear.shape), x


def peak_megabytes():
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6


def measure(name, family):
    y, x = draw(family)
    start = time.perf_counter()
    if name == "MCEN":
        path = mcreg.MCEN(y, x, family=family, clusters=CLUSTERS).fit_path(fusion=1, progress=False)
    else:
        path = mcreg.ElasticNet(y, x, family=family).fit_path(progress=False)
    seconds = time.perf_counter() - start
    assert all(results.converged for results in path)
    nonzero = np.count_nonzero(path[-1].params)
    return len(path), path.alphas[-1] / path.alphas[0], nonzero, peak_megabytes(), seconds


def peer_seconds(alphas):
    from sklearn.linear_model import Lasso


def main(families):
    print("| Model | Family | Fits | Last alpha / first | Nonzero at the end | Peak MB | Seconds |")
    print("|---" * 7 + "|")
    for family in families or ["gaussian", "binomial", "poisson"]:
        for name in "ElasticNet", "MCEN":
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                row = pool.apply(measure, (name, family))
            cells = "{} | {:.1e} | {:,} | {:.0f} | {:.0f}".format(*row)
            print(f"| {name} | {family} | {cells} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
