"""The time of a default MCEN search on Price and Sherwood's designs: 100 rows, 300 predictors.

The peer is scikit-learn's cross-validated lasso on each of the 15 responses, with the same data
and cores. Prints a Markdown table of means over replications.

    python benchmarks/default_search.py
"""

import time
import warnings

import numpy as np
from sklearn.linear_model import LassoCV, LogisticRegressionCV

import mcreg
from mcreg.simulate import mcen_binary, mcen_gaussian

LOGISTIC = {"l1_ratios": [1], "solver": "liblinear", "scoring": "neg_log_loss"}
# Each family's design, peer, values of eta and spread, and replications.
CASES = {
    "gaussian": (
        mcen_gaussian,
        LassoCV(cv=10, eps=0.01, n_jobs=-1),
        [(0.25, 0.02), (0.25, 0.1), (0.5, 0.05), (0.75, 0.02)],
        10,
    ),
    "binomial": (
        mcen_binary,
        LogisticRegressionCV(Cs=np.geomspace(0.02, 2, 40), cv=10, n_jobs=-1, **LOGISTIC),
        [(0.25, 0.02), (0.75, 0.02)],
        5,
    ),
}


def seconds_and_ratio(frame, truth, family, peer):
    responses = truth.params.columns
    y, x = frame[responses].to_numpy(), frame.drop(columns=responses).to_numpy()
    start = time.perf_counter()
    mcreg.MCEN(y, x, family=family).fit(progress=False)
    middle = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        for response in y.T:
            peer.fit(x, response)
    return middle - start, (middle - start) / (time.perf_counter() - middle)


def main():
    print("| Family | η | λ | Seconds | Time / peer |\n" + "|---" * 5 + "|")
    for family, (design, peer, settings, replications) in CASES.items():
        for eta, spread in settings:
            runs = [
                seconds_and_ratio(*design(eta=eta, spread=spread, random_state=seed), family, peer)
                for seed in range(replications)
            ]
            seconds, ratio = np.mean(runs, axis=0)
            print(f"| {family} | {eta} | {spread} | {seconds:.1f} | {ratio:.1f} |", flush=True)


if __name__ == "__main__":
    main()
