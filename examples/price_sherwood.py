"""Price and Sherwood's simulations of the Multivariate Cluster Elastic Net (their section 5).

Each design has 100 rows and 15 responses in three clusters, with coefficients from
eta - spread to eta + 3 * spread. The full run has their nine settings and 50 replications.
"""

import itertools
from functools import partial

import numpy as np
from replication import ONE_CORE, by_method, command_line, less, means, run_study, show
from scipy import special

import mcreg

TRAINING_ROWS, TEST_ROWS, REPLICATIONS = 100, 1000, 50
SETTINGS = [
    {"eta": eta, "spread": spread}
    for eta, spread in itertools.product([0.25, 0.5, 0.75], [0.02, 0.05, 0.1])
]
DESIGNS = {"gaussian": mcreg.simulate.mcen_gaussian, "binomial": mcreg.simulate.mcen_binary}


def methods(truth, family):
    """How to make each model, and what its fit searches besides the defaults."""
    # For binary responses, the paper fuses the intercepts too, and tunes each net by itself.
    is_binary = family == "binomial"
    mcen = partial(mcreg.mcen, fuse_intercept=is_binary)
    return {
        "MCEN": (mcen, {"n_clusters": [2, 3, 4]}),
        "Known clusters": (partial(mcen, clusters=truth.clusters), {}),
        "Separate": (mcreg.elastic_net, {"l1_ratio": None, "per_response": is_binary}),
        "Joint": (mcreg.elastic_net, {"l1_ratio": None, "selection": "joint"}),
        "Tree": (mcreg.tree_lasso, {}),
    }


def replicate(seed, family, p, eta, spread):
    frame, truth = DESIGNS[family](
        TRAINING_ROWS + TEST_ROWS, p, eta=eta, spread=spread, random_state=seed
    )
    train, test = frame[:TRAINING_ROWS], frame[TRAINING_ROWS:]
    figures = {}
    for name, (make, tuning) in methods(truth, family).items():
        results = make(truth.formula, train, family=family).fit(**tuning, **ONE_CORE)
        figures[name] = measure(results, truth, test, family)
    return figures


def measure(results, truth, test, family):
    predicted = results.predict(test)
    slopes, true_slopes = results.params[1:].to_numpy(), truth.params[1:].to_numpy()
    figures = {
        "prediction error": np.mean((predicted - test[predicted.columns]).to_numpy() ** 2),
        "coefficient error": np.sum((slopes - true_slopes) ** 2),
        "true selections": np.sum((slopes != 0) & (true_slopes != 0)),
        "false selections": np.sum((slopes != 0) & (true_slopes == 0)),
    }
    if isinstance(results.model, mcreg.MCEN):
        figures["clusters found"] = float(truth.clusters.equals(results.clusters))
    if family == "binomial":
        fitted, true = predicted.to_numpy(), truth.mean.loc[test.index].to_numpy()
        # From the fit to the truth, and summed over the responses, as the paper has it.
        divergence = special.rel_entr(fitted, true) + special.rel_entr(1 - fitted, 1 - true)
        figures["KL divergence"] = divergence.sum() / len(test)
    return figures


def report(runs, family):
    digits = {"KL divergence": 2} if family == "binomial" else {}
    digits |= {"prediction error": 3, "coefficient error": 2}
    digits |= {"true selections": 1, "false selections": 0}
    for figure, places in digits.items():
        show(f"{family.capitalize()}: {figure}", means(by_method(runs, figure), places))
    error = next(iter(digits))
    excess = less(by_method(runs, error), "MCEN")
    show(f"{family.capitalize()}: {error} less MCEN's", means(excess, digits[error]))
    found = by_method(runs, "clusters found")[["MCEN"]]
    show(f"{family.capitalize()}: share of runs that find the true clusters", means(found, 2))


def main():
    parser = command_line(__doc__)
    parser.add_argument("--family", choices=DESIGNS, help="only this design")
    parser.add_argument(
        "--predictors", type=int, choices=[12, 100, 300], help="300, as in the paper's figures"
    )
    options = parser.parse_args()
    p = options.predictors or (12 if options.quick else 300)
    settings, replications = (SETTINGS[4:5], 2) if options.quick else (SETTINGS, REPLICATIONS)
    for family in [options.family] if options.family else DESIGNS:
        one_run = partial(replicate, family=family, p=p)
        report(run_study(f"mcen-{family}-{p}", one_run, settings, replications, options), family)


if __name__ == "__main__":
    main()
