"""How many true and false terms `adaptive=True`, `rule="simplest"` and stability selection keep."""

import itertools
import sys
from pathlib import Path

import numpy as np

import mcreg

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from replication import ONE_CORE, command_line, means, run_study, show

N_ROWS, N_TERMS, N_TRUE, EFFECT = 200, 200, 12, 0.5
STABILITY = [
    {"acts_on": acts_on, "correlation": correlation}
    for acts_on, correlation in itertools.product(
        ["the only response", "a cluster", "all", "none"], ["0", "0.5", "0.7", "0.9", "all 0.5"]
    )
]


def coefficients(seed, eta):
    """On the MCEN paper's design, which has 150 true coefficients among 4,500."""
    data, truth = mcreg.simulate.mcen_gaussian(1100, eta=eta, random_state=seed)
    train, test, is_true = data[:100], data[100:], truth.params.iloc[1:].to_numpy() != 0
    fits = {
        "default": mcreg.mcen(truth.formula, train).fit(**ONE_CORE),
        "simplest": mcreg.mcen(truth.formula, train).fit(rule="simplest", **ONE_CORE),
        "adaptive": mcreg.mcen(truth.formula, train, adaptive=True).fit(**ONE_CORE),
    }
    figures = {}
    for name, results in fits.items():
        is_kept, predicted = results.params.iloc[1:].to_numpy() != 0, results.predict(test)
        figures[name] = {
            "true": np.sum(is_kept & is_true),
            "false": np.sum(is_kept & ~is_true),
            "test error": np.mean((predicted - test[predicted.columns]).to_numpy() ** 2),
        }
    return figures


def predictors(rng, correlation):
    """A number is the correlation of neighbours, and its powers that of terms further apart."""
    rho, lags = float(correlation.removeprefix("all ")), np.arange(N_TERMS)
    lags = np.abs(lags - lags[:, None])
    matrix = rho ** (np.sign(lags) if correlation.startswith("all") else lags)
    return rng.standard_normal((N_ROWS, N_TERMS)) @ np.linalg.cholesky(matrix).T


def stability(seed, acts_on, correlation):
    """Six responses, or one. The true terms have random places and signs."""
    rng = np.random.default_rng(seed)
    x, true = predictors(rng, correlation), rng.choice(N_TERMS, N_TRUE, replace=False)
    reach = {
        "the only response": np.ones((N_TRUE, 1)),
        "a cluster": np.arange(N_TRUE)[:, None] % 2 == np.arange(6) % 2,
        "all": np.ones((N_TRUE, 6)),
        "none": np.zeros((N_TRUE, 6)),
    }[acts_on]
    y = x[:, true] @ (reach * rng.choice([-EFFECT, EFFECT], (N_TRUE, 1)))
    y += rng.standard_normal(y.shape)
    names, figures = {f"x{j + 1}" for j in true if acts_on != "none"}, {}
    for kind in mcreg.ElasticNet, mcreg.MCEN:
        found = set(kind(y, x).fit(cv=5, **ONE_CORE).stability_selection(n_jobs=1).terms)
        figures[kind.__name__] = {"found": len(found & names) / N_TRUE, "false": len(found - names)}
    return figures


def main():
    options = command_line(__doc__).parse_args()
    studies = (coefficients, [{"eta": 0.5}], 30), (stability, STABILITY, 20)
    for study, settings, count in studies:
        settings, count = (settings[:1], 2) if options.quick else (settings, count)
        runs = run_study(study.__name__, study, settings, count, options)
        show(study.__doc__, means(runs, 3))


if __name__ == "__main__":
    main()
