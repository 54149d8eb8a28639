"""Default fits on Price and Sherwood's binary design: 100 rows, 300 predictors, 15 responses.

Prints a Markdown table of means over replications. Time is relative to scikit-learn's
LogisticRegressionCV on each response, run on the same data and cores.

    python benchmarks/binary_design.py [replications]
"""

import sys
import time
import warnings

import numpy as np
from paper_design import draw, report
from scipy.special import rel_entr
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import adjusted_rand_score

import mcreg
from mcreg.simulate import mcen_binary

SETTINGS = [(0.25, 0.02), (0.75, 0.02)]


def replicate(seed, eta, spread, **tuning):
    rng = np.random.default_rng(seed)
    y, x, _ = draw(mcen_binary, rng, 100, eta, spread)
    _, new_x, truth = draw(mcen_binary, rng, 1000, eta, spread)
    mean = truth.mean.to_numpy()

    def divergence(results):
        """The paper's: from the fit to the truth, summed over the responses."""
        fitted = results.predict(new_x).to_numpy()
        return np.sum(rel_entr(fitted, mean) + rel_entr(1 - fitted, 1 - mean)) / len(mean)

    start = time.perf_counter()
    results = mcreg.MCEN(y, x, family="binomial").fit(progress=False, **tuning)
    seconds = time.perf_counter() - start
    separate = mcreg.ElasticNet(y, x, family="binomial").fit(
        l1_ratio=None, per_response=True, progress=False
    )
    return {
        "MCEN": divergence(results),
        "elastic net by response": divergence(separate),
        "adjusted Rand": adjusted_rand_score(truth.clusters, results.clusters),
        "seconds": seconds,
    }


def peer_seconds(seed, eta, spread):
    y, x, _ = draw(mcen_binary, seed, 100, eta, spread)
    options = {"l1_ratios": [1], "solver": "liblinear", "scoring": "neg_log_loss"}
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for response in y.T:
            strengths = np.geomspace(0.02, 2, 40)
            LogisticRegressionCV(Cs=strengths, cv=10, n_jobs=-1, **options).fit(x, response)
    return time.perf_counter() - start


if __name__ == "__main__":
    report(replicate, peer_seconds, "LogisticRegressionCV", SETTINGS, *map(int, sys.argv[1:]))
