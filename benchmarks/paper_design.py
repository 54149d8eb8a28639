"""Default fits on Price and Sherwood's Gaussian design: 100 rows, 300 predictors, 15 responses.

Prints a Markdown table of means over replications. Time is relative to scikit-learn's LassoCV on
each response, run on the same data and cores.

    python benchmarks/paper_design.py [replications]
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from sklearn.linear_model import LassoCV
from sklearn.metrics import adjusted_rand_score

import mcreg
from mcreg.simulate import mcen_gaussian

SETTINGS = [(0.25, 0.02), (0.25, 0.1), (0.5, 0.05), (0.75, 0.02)]


def draw(generator, rng, n, eta, spread):
    """Responses and predictors as arrays, which both libraries take, and the truth."""
    frame, truth = generator(n, eta=eta, spread=spread, random_state=rng)
    responses = truth.params.columns
    return frame[responses].to_numpy(), frame.drop(columns=responses).to_numpy(), truth


def replicate(seed, eta, spread):
    rng = np.random.default_rng(seed)
    y, x, truth = draw(mcen_gaussian, rng, 100, eta, spread)
    new_y, new_x, _ = draw(mcen_gaussian, rng, 1000, eta, spread)

    def error(results):
        return np.mean((results.predict(new_x).to_numpy() - new_y) ** 2)

    start = time.perf_counter()
    results = mcreg.MCEN(y, x).fit(progress=False)
    seconds = time.perf_counter() - start
    return {
        "MCEN": error(results),
        "separate lasso": error(mcreg.ElasticNet(y, x).fit(progress=False)),
        "joint lasso": error(mcreg.ElasticNet(y, x).fit(selection="joint", progress=False)),
        "adjusted Rand": adjusted_rand_score(truth.clusters, results.clusters),
        "seconds": seconds,
    }


def peer_seconds(seed, eta, spread):
    y, x, _ = draw(mcen_gaussian, seed, 100, eta, spread)
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for response in y.T:
            LassoCV(cv=10, eps=0.01, n_jobs=-1).fit(x, response)
    return time.perf_counter() - start


def report(replicate, peer_seconds, peer, settings, replications=10):
    ratio = f"time / {peer}"
    for number, (eta, spread) in enumerate(settings):
        runs = pd.DataFrame(
            replicate(seed, eta, spread) | {ratio: peer_seconds(seed, eta, spread)}
            for seed in range(replications)
        )
        runs[ratio] = runs["seconds"] / runs[ratio]
        if number == 0:
            print("| η | λ |", " | ".join(runs), "|\n" + "|---" * (runs.shape[1] + 2) + "|")
        cells = [f"{runs[name].mean():.2f} ({runs[name].sem():.2f})" for name in runs.columns[:-2]]
        cells += [f"{runs[name].mean():.1f}" for name in runs.columns[-2:]]
        print(f"| {eta} | {spread} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    report(replicate, peer_seconds, "LassoCV", SETTINGS, *map(int, sys.argv[1:]))
