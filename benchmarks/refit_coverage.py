"""How often the 95% intervals of `refit` on held-out rows cover the selected model's coefficients.

    python benchmarks/refit_coverage.py [selections] [refits of each]

A group-fused lasso selects and ties on 200 rows. Its population coefficients, which take up the
effects that it missed or tied wrongly, come from 400,000 more. Errors are correlated throughout.
"""

import sys

import numpy as np
import pandas as pd

import mcreg

N_TERMS, GROUPS = 20, [1, 1, 1, 2, 2, 2]
CASES = {  # the family, and whether there are weights and missing cells
    "Gaussian": ("gaussian", False),
    "Gaussian, weights, missing cells": ("gaussian", True),
    "Binomial": ("binomial", False),
    "Poisson, overdispersed": ("poisson", False),
}


def correlated(rng, n, size, rho):
    lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
    return rng.standard_normal((n, size)) @ np.linalg.cholesky(rho**lags).T


def coefficients(rng):
    """Mostly shared within a group, and some too small to be found."""
    coef = np.zeros((N_TERMS, len(GROUPS)))
    coef[:6] = rng.choice([-0.6, -0.3, 0, 0.1, 0.3, 0.6], (6, 2))[:, np.subtract(GROUPS, 1)]
    return coef + (coef != 0) * rng.choice([0, 0, 0, 0.2], coef.shape)


def draw(rng, n, coef, family, is_uneven):
    x, noise = correlated(rng, n, N_TERMS, 0.5), correlated(rng, n, len(GROUPS), 0.7)
    weights = rng.uniform(0.3, 3, n) if is_uneven else np.ones(n)
    if family == "gaussian":
        y = x @ coef + noise * (np.exp(0.3 * x[:, :1]) if is_uneven else 1)
    elif family == "binomial":
        y = 1.0 * (x @ coef + noise > 0.3)
    else:
        y = 1.0 * rng.poisson(np.exp(0.5 * x @ coef + 0.4 * noise + 0.5))
    if is_uneven:
        y[:, 1:][rng.random((n, len(GROUPS) - 1)) < 0.15] = np.nan
    return y, x, weights


def coverage(case, n, seed, n_refits):
    """Of the slopes of one selection: the share covered among all, and among the tied."""
    rng = np.random.default_rng(seed)
    coef, (family, is_uneven) = coefficients(rng), CASES[case]
    y, x, weights = draw(rng, 200, coef, family, is_uneven)
    model = mcreg.GroupFusedLasso(y, x, family=family, weights=weights, groups=GROUPS)
    results = model.fit(fusion_ratio=0.35, cv=5, rule="1se")

    def refit(n):
        y, x, weights = draw(rng, n, coef, family, is_uneven)
        return results.refit((y, x), weights=weights)

    truth = refit(400_000).params.drop("Intercept").unstack()
    truth = truth[truth != 0]
    is_tied = truth.duplicated(keep=False).to_numpy()
    bounds = (refit(n).conf_int().loc[truth.index] for _ in range(n_refits))
    covered = np.mean([(each["lower"] <= truth) & (truth <= each["upper"]) for each in bounds], 0)
    return {
        "all": covered.mean(),
        "tied": covered[is_tied].mean() if is_tied.any() else np.nan,
        "slopes": len(truth),
        "of them tied": is_tied.sum(),
    }


def grouped_coverage(family, n_groups, n_refits):
    """With and without `row_groups`, on groups of 10 rows that share half of each variance."""
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(n_groups), 10)

    def draw(groups):
        own, shared = (rng.standard_normal((n, 7)) for n in (len(groups), groups[-1] + 1))
        x, noise = np.hsplit((own + shared[groups]) / np.sqrt(2), [4])
        linear = x @ np.full((4, 3), 0.3) + noise
        return linear if family == "gaussian" else linear > 0, x

    results = mcreg.ElasticNet(*draw(groups), family=family).fit(0)
    truth = results.refit(draw(np.arange(400_000))).params.unstack()
    covered = []
    for rows in (draw(groups) for _ in range(n_refits)):
        bounds = (results.refit(rows, row_groups=each).conf_int() for each in (groups, None))
        covered.append([truth.between(each["lower"], each["upper"]).mean() for each in bounds])
    return np.mean(covered, axis=0)


def main(n_selections=8, n_refits=60):
    rows = {}
    for case in CASES:
        for n in 100, 400:
            runs = pd.DataFrame(coverage(case, n, seed, n_refits) for seed in range(n_selections))
            rows[case, n] = {**runs.mean(), "SE of all": runs["all"].sem()}
    print(pd.DataFrame(rows).T.round(3).to_string())
    grouped = {
        (family, count): grouped_coverage(family, count, n_selections * n_refits)
        for family in ("gaussian", "binomial")
        for count in (15, 60)
    }
    print(pd.DataFrame(grouped, ["with row_groups", "without"]).T.round(3).to_string())


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
