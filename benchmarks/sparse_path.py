"""Paths on 100,000 x 50,000 predictors at 0.1% density, with 10 responses.

Prints a Markdown table. Each path has a process of its own, whose peak memory includes Python, the
libraries and the data. Dense, the predictors alone would take 40 GB. The peer is scikit-learn's
lasso_path along the alphas of the Gaussian lasso, on as many threads. It does not centre the
predictors, which would slow it many times over. Needs Linux or macOS.

    python benchmarks/sparse_path.py
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
from joblib import Parallel, delayed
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
    x = sparse.csc_array(
        (rng.uniform(0.5, 1.5, rows.size), rows.ravel(), starts), (N_ROWS, N_TERMS)
    )
    centres = np.kron(np.eye(2), rng.choice([-1.0, 1.0], (200, 1)))
    linear = x[:, :400] @ (centres[:, CLUSTERS] * rng.uniform(0.8, 1.2, (400, N_RESPONSES)))
    if family == "binomial":
        return rng.random(linear.shape) < 1 / (1 + np.exp(-2 * linear)), x
    if family == "poisson":
        return rng.poisson(np.exp(linear)), x
    return linear + rng.standard_normal(linear.shape), x


def own_path(y, x, family, fusion):
    if fusion:
        model = mcreg.MCEN(y, x, family=family, clusters=CLUSTERS)
        path = model.fit_path(fusion=fusion, progress=False)
    else:
        path = mcreg.ElasticNet(y, x, family=family).fit_path(progress=False)
    assert all(results.converged for results in path)
    return path.alphas, np.count_nonzero(path[-1].params.iloc[1:])


def peer_path(y, x, alphas):
    from sklearn.linear_model import lasso_path
    from sklearn.preprocessing import scale

    def of_response(response):
        coef = lasso_path(x, response, alphas=alphas, copy_X=False, max_iter=10_000)[1]
        return sparse.csc_array(coef)

    x = scale(x, with_mean=False)
    paths = Parallel(-1, prefer="threads")(map(delayed(of_response), scale(y).T))
    return alphas, sum(path[:, [-1]].nnz for path in paths)


def measure(path, family, *arguments):
    y, x = draw(family)
    start = time.perf_counter()
    alphas, nonzero = path(y, x, *arguments)
    seconds = time.perf_counter() - start
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e6
    return alphas, nonzero, peak, seconds


def main():
    def run(*arguments):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            return pool.apply(measure, arguments)

    def show(name, alphas, nonzero, peak, seconds):
        figures = f"{peak:.0f} | {peak / peer[2]:.1f} | {seconds:.0f} | {seconds / peer[3]:.1f}"
        print(f"| {name} | {len(alphas)} | {nonzero:,} | {figures} |", flush=True)

    first = run(own_path, "gaussian", "gaussian", 0)
    peer = run(peer_path, "gaussian", first[0])
    print("| Path | Fits | Nonzero at the end | Peak MB | Memory / peer | Seconds | Time / peer |")
    print("|---" * 7 + "|")
    show("scikit-learn's lasso", *peer)
    show("Gaussian lasso", *first)
    show("Gaussian MCEN", *run(own_path, "gaussian", "gaussian", 1))
    show("Binomial lasso", *run(own_path, "binomial", "binomial", 0))


if __name__ == "__main__":
    main()
