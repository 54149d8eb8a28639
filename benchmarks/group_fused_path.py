"""Group-fused paths at the size of Huling's data: 1,592 rows, 608 predictors, 18 responses.

Prints a Markdown table. The peer is the joint lasso of R's glmnet (Debian's r-cran-glmnet), at its
default tolerance. Each path has 25 values, from the empty model down to a share of that value, and
runs on one thread in a process of its own. Times are the best of three.

    python benchmarks/group_fused_path.py [share]
"""

import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mcreg

N, P = 1592, 608
GROUPS = np.repeat([0, 1, 2], [8, 5, 5])
PATHS = [
    ({}, 0.05),
    ({}, 0.2),
    ({}, 0.5),
    ({"adaptive": True}, 0.2),
    ({"fuse": "all"}, 0.2),
]
GLMNET = """
suppressMessages(library(glmnet))
arguments <- as.numeric(commandArgs(TRUE)[1:4])
n <- arguments[1]; p <- arguments[2]; r <- arguments[3]
values <- matrix(readBin(commandArgs(TRUE)[5], "double", n * (p + r)), n, byrow = TRUE)
y <- values[, 1:r]; x <- values[, -(1:r)]
glmnet.control(fdev = 0, devmax = 1)
seconds <- Inf
for (attempt in 1:3) seconds <- min(seconds, system.time(
  path <- glmnet(x, y, "mgaussian", nlambda = 25, lambda.min.ratio = arguments[4]))[["elapsed"]])
stopifnot(length(path$lambda) == 25)
cat(seconds, r * path$df[25])
"""


def draw():
    """AR(0.5) predictors. Twenty act on each group, half of them alike on all its responses."""
    rng = np.random.default_rng(0)
    x = rng.standard_normal((N, P))
    for j in range(1, P):
        x[:, j] = 0.5 * x[:, j - 1] + np.sqrt(0.75) * x[:, j]
    coef = np.zeros((P, len(GROUPS)))
    for group in range(3):
        members = np.flatnonzero(group == GROUPS)
        effects = rng.choice([-1, -0.5, -0.25, 0.25, 0.5, 1], (20, len(members)))
        effects[:10] = effects[:10, :1]
        coef[np.ix_(rng.choice(P, 20, replace=False), members)] = effects
    errors = rng.standard_normal((N, len(GROUPS))) + rng.standard_normal((N, 3))[:, GROUPS]
    return x @ coef + np.sqrt(2) * errors, x


def peer(share):
    with tempfile.NamedTemporaryFile() as file:
        np.hstack(draw()).tofile(file.name)
        command = ["Rscript", "-e", GLMNET.strip(), N, P, len(GROUPS), share]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        output = subprocess.check_output([*map(str, command), file.name], env=one_thread)
    seconds, nonzero = output.split()
    return float(seconds), int(nonzero)


def measure(options, ratio, share):
    """The time includes making the model. Only the search for the path's top is left out."""
    y, x = draw()
    model = mcreg.GroupFusedLasso(y, x, groups=GROUPS, **options)
    top = model.fit_path(fusion_ratio=ratio, tol=0.1, maxiter=1000, progress=False).alphas[0]
    alphas, times = top * np.geomspace(1, share, 25), []
    for _ in range(3):
        start = time.perf_counter()
        model = mcreg.GroupFusedLasso(y, x, groups=GROUPS, **options)
        path = model.fit_path(alphas, fusion_ratio=ratio, n_jobs=1, progress=False)
        times.append(time.perf_counter() - start)
    assert all(fit.converged for fit in path)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return min(times), np.count_nonzero(path[-1].params[1:]), megabytes


def main(share=0.01):
    peer_seconds, nonzero = peer(share)
    print("| Path | `fusion_ratio` | Nonzero at the end | Peak MB | Seconds | Time / glmnet |")
    print("|---" * 6 + "|")
    print(f"| glmnet's joint lasso | | {nonzero:,} | | {peer_seconds:.2f} | 1.0 |", flush=True)
    for options, ratio in PATHS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
            seconds, nonzero, megabytes = process.submit(measure, options, ratio, share).result()
        name = ", ".join(f"`{key}={value!r}`" for key, value in options.items()) or "Plain"
        figures = f"{nonzero:,} | {megabytes:.0f} | {seconds:.2f} | {seconds / peer_seconds:.1f}"
        print(f"| {name} | {ratio} | {figures} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
