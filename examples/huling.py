"""Huling, Lundine and Leonard's simulations of the group-fused lasso (their section 3).

Eight responses form three known groups. The full run has 100 replications, as theirs, on a spread
of their settings. `zero_chance` is their p_HS, and `equal_chance` their p_GE.
"""

from functools import partial

import numpy as np
from replication import ONE_CORE, by_method, command_line, less, means, run_study, show

import mcreg

TEST_ROWS, REPLICATIONS = 10_000, 100
DESIGNS = {
    "Gaussian": mcreg.simulate.group_fused_gaussian,
    "Likert": mcreg.simulate.group_fused_likert,
}
SETTINGS = [
    dict(zip(["responses", "n", "p", "zero_chance", "equal_chance"], values, strict=True))
    for values in [
        ("Gaussian", 100, 50, 0.0, 0.5),
        ("Gaussian", 100, 200, 0.0, 0.5),
        ("Gaussian", 200, 50, 0.25, 0.0),
        ("Gaussian", 200, 50, 0.25, 0.95),
        ("Gaussian", 200, 200, 0.25, 0.75),
        ("Gaussian", 400, 100, 0.5, 0.5),
        ("Likert", 200, 50, 0.25, 0.95),
    ]
]


def methods(truth, responses):
    """How to make each model, and what its fit fixes or searches besides the defaults."""
    grouped = partial(mcreg.group_fused_lasso, groups=truth.clusters)
    made = {
        "Group-fused": (grouped, {}),
        "Adaptive": (partial(grouped, adaptive=True), {}),
        "Sparse group": (grouped, {"fusion_ratio": 0, "cell_weight": None}),
        "Lasso": (mcreg.elastic_net, {"per_response": True}),
        "MRCE": (mcreg.mrce, {}),
    }
    if responses == "Likert":  # which the paper fits as Gaussian
        made["Ordinal"] = partial(grouped, family="ordinal"), {}
    return made


def replicate(seed, responses, n, p, **chances):
    frame, truth = DESIGNS[responses](n + TEST_ROWS, p, **chances, random_state=seed)
    return {
        name: measure(make(truth.formula, frame[:n]).fit(**tuning, **ONE_CORE), truth, frame[n:])
        for name, (make, tuning) in methods(truth, responses).items()
    }


def measure(results, truth, test):
    predicted = results.predict(test)
    slopes, true_slopes = results.params[1:].to_numpy(), truth.params[1:].to_numpy()
    error = slopes - true_slopes
    true_positive_rate = np.mean(slopes[true_slopes != 0] != 0)
    true_negative_rate = np.mean(slopes[true_slopes == 0] == 0)
    return {
        "RMSE": np.sqrt(((predicted - test[predicted.columns]) ** 2).mean()).mean(),
        "Model error": np.trace(error.T @ truth.exog_cov.to_numpy() @ error),
        "Balanced accuracy": (true_positive_rate + true_negative_rate) / 2,
        "True positive rate": true_positive_rate,
        "True negative rate": true_negative_rate,
    }


def report(runs):
    for figure in runs:
        show(figure, means(by_method(runs, figure), 2 if figure == "Model error" else 3))
    excess = less(by_method(runs, "RMSE"), "Group-fused")
    show("RMSE less the group-fused lasso's", means(excess, 3))


def main():
    options = command_line(__doc__).parse_args()
    settings, replications = (SETTINGS[:1], 2) if options.quick else (SETTINGS, REPLICATIONS)
    report(run_study("group-fused", replicate, settings, replications, options))


if __name__ == "__main__":
    main()
