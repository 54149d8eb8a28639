"""Accuracy with outcomes of every kind. Prints the tables of docs/families.md.

    python benchmarks/outcomes.py [--runs 10] [--spider spider.csv]

The file has the counts of 12 species and then the predictors, as in R's mvabund.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

import mcreg

DESIGNS = [(100, 300, 0.25), (200, 30, 0.25), (200, 30, 0.1)]
N_TEST = 2000


def mixed_run(n, p, eta, seed):
    """Default searches. An error is the variance of η's error on test rows, over that of η."""
    data, truth = mcreg.simulate.mcen_mixed(n + N_TEST, p, eta=eta, random_state=seed)
    train, test, slopes = data[:n], data[n:], truth.params[1:]
    mcen = mcreg.mcen(truth.formula, train, family=truth.family).fit()
    separate = mcreg.elastic_net(truth.formula, train, family=truth.family).fit(per_response=True)
    linear = test[slopes.index] @ slopes
    return {
        "rand": adjusted_rand_score(truth.clusters, mcen.clusters),
        "deviance ratio": mcen.score(test).mean() / separate.score(test).mean(),
        **{
            name: ((fit.predict(test, which="linear") - linear).var() / linear.var()).mean()
            for name, fit in {"MCEN": mcen, "separate": separate}.items()
        },
    }


def report_mixed(n_runs):
    rows = {}
    for design in DESIGNS:
        runs = pd.DataFrame([mixed_run(*design, seed) for seed in range(n_runs)])
        rows[design] = {**runs.mean(), "MCEN ahead": np.mean(runs["deviance ratio"] < 1)}
    print(pd.DataFrame(rows).T.rename_axis(["n", "p", "eta"]).round(2), flush=True)


def report_tempering(n_runs):
    """Four alike counts on 100 rows and 300 predictors, of which 5 give η a variance of 1."""
    errors = {True: [], False: []}
    for rng in map(np.random.default_rng, range(n_runs)):
        x = rng.standard_normal((100 + N_TEST, 300))
        linear = 1.5 + x[:, :20].reshape(-1, 4, 5).sum(axis=2) / np.sqrt(5)
        y = rng.poisson(np.exp(linear) * rng.gamma(4, 1 / 4, linear.shape))[:100]
        for flag, own in errors.items():
            fit = mcreg.ElasticNet(y, x[:100], family="negative_binomial", common_scale=flag).fit()
            own.append(np.mean((fit.predict(x, which="linear") - linear)[100:].to_numpy() ** 2))
    print("Squared error of η by common_scale:", pd.DataFrame(errors).mean().round(2).to_dict())


def report_spiders(path):
    spiders = pd.read_csv(path)
    y, x = spiders.iloc[:, :12], spiders.iloc[:, 12:]
    options = {
        "Poisson": {"family": "poisson"},
        "Poisson, common scale": {"family": "poisson", "common_scale": True},
        "negative binomial": {"family": "negative_binomial"},
    }
    fits = {
        f"{kind.__name__}, {name}": kind(y, x, **each).fit()
        for kind in (mcreg.ElasticNet, mcreg.MCEN)
        for name, each in options.items()
    }
    print(mcreg.compare(fits, cv=7, scoring="log_loss").round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--spider")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", mcreg.DataWarning)
    if arguments.spider:
        report_spiders(arguments.spider)
    if arguments.runs:
        report_tempering(arguments.runs)
        report_mixed(arguments.runs)
