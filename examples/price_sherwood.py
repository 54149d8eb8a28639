"""Price and Sherwood's simulations of the Multivariate Cluster Elastic Net (their section 5).

Each design has 100 rows and 15 responses in three clusters, with coefficients from
eta - spread to eta + 3 * spread. The full run has their nine settings and 50 replications, and
adds eta = 1 to the Gaussian design.
"""

import itertools
from functools import partial

import numpy as np
import pandas as pd
from replication import ONE_CORE, by_method, command_line, less, means, run_study, show
from scipy import special

import mcreg

TRAINING_ROWS, TEST_ROWS, REPLICATIONS = 100, 1000, 50
ETAS = {"gaussian": [0.25, 0.5, 0.75, 1.0], "binomial": [0.25, 0.5, 0.75]}
SPREADS = [0.02, 0.05, 0.1]
DESIGNS = {"gaussian": mcreg.simulate.mcen_gaussian, "binomial": mcreg.simulate.mcen_binary}


def gaussian_fits(truth, train):
    """Each method's fits, which between them cover all responses."""
    mcen, net = partial(mcreg.mcen, truth.formula, train), mcreg.elastic_net(truth.formula, train)
    adaptive = mcen(adaptive=True).fit(**ONE_CORE)
    # Its first stage is the default search of MCEN, so that need not be run again.
    tuning = dict(adaptive.tuning)
    tuning["alpha"] = tuning.pop("initial_alpha")
    plain = mcen().fit(**tuning, **ONE_CORE)
    return {
        "MCEN": [plain],
        "Known clusters": [mcen(clusters=truth.clusters).fit(**ONE_CORE)],
        "By cluster": fits_by_cluster(plain.clusters, train),
        "Adaptive": [adaptive],
        "Separate": [net.fit(l1_ratio=None, **ONE_CORE)],
        "Joint": [net.fit(l1_ratio=None, selection="joint", **ONE_CORE)],
    }


def fits_by_cluster(clusters, train):
    """The paper's suggestion in its section 6: tune an MCEN for each cluster that was found."""
    predictors = train.drop(columns=clusters.index)
    return [
        mcreg.MCEN(train[members.index], predictors, clusters=members).fit(**ONE_CORE)
        for _, members in clusters.groupby(clusters)
    ]


def binary_fits(truth, train):
    """Here the paper fuses the intercepts too, and tunes each response's net by itself."""
    mcen = mcreg.mcen(truth.formula, train, family="binomial", fuse_intercept=True)
    net = mcreg.elastic_net(truth.formula, train, family="binomial")
    return {
        "MCEN": [mcen.fit(**ONE_CORE)],
        "Separate": [net.fit(l1_ratio=None, per_response=True, **ONE_CORE)],
    }


def replicate(seed, family, p, eta, spread):
    frame, truth = DESIGNS[family](
        TRAINING_ROWS + TEST_ROWS, p, eta=eta, spread=spread, random_state=seed
    )
    train, test = frame[:TRAINING_ROWS], frame[TRAINING_ROWS:]
    fits = (binary_fits if family == "binomial" else gaussian_fits)(truth, train)
    figures = {name: measure(parts, truth, test, family) for name, parts in fits.items()}
    figures["MCEN"]["clusters found"] = float(truth.clusters.equals(fits["MCEN"][0].clusters))
    return figures


def measure(fits, truth, test, family):
    responses = truth.params.columns
    predicted = pd.concat([results.predict(test) for results in fits], axis=1)[responses]
    params = pd.concat([results.params for results in fits], axis=1)[responses]
    slopes, true_slopes = params[1:].to_numpy(), truth.params[1:].to_numpy()
    figures = {
        "prediction error": np.mean((predicted - test[responses]).to_numpy() ** 2),
        "coefficient error": np.sum((slopes - true_slopes) ** 2),
        "true selections": np.sum((slopes != 0) & (true_slopes != 0)),
        "false selections": np.sum((slopes != 0) & (true_slopes == 0)),
    }
    if family == "binomial":
        # The true chances go by their log odds, since a few of them round to 1.
        fitted, true = predicted.to_numpy(), test[truth.params.index[1:]].to_numpy() @ true_slopes
        # From the fit to the truth, and summed over the responses, as the paper has it.
        divergence = -sum(
            special.entr(chance) + chance * special.log_expit(odds)
            for chance, odds in [(fitted, true), (1 - fitted, -true)]
        )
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
    replications = 2 if options.quick else REPLICATIONS
    for family in [options.family] if options.family else DESIGNS:
        pairs = [(0.5, 0.05)] if options.quick else itertools.product(ETAS[family], SPREADS)
        settings = [{"eta": eta, "spread": spread} for eta, spread in pairs]
        one_run = partial(replicate, family=family, p=p)
        report(run_study(f"mcen-{family}-{p}", one_run, settings, replications, options), family)


if __name__ == "__main__":
    main()
