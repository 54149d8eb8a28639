"""Yu and Li's simulations of the Clustering Lasso: tables 3 to 5 of their section 5.

The full run has 100 replications of each example, as theirs. Example 5 is their closing one.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from replication import ONE_CORE, by_method, command_line, means, run_study, show

import mcreg

REPLICATIONS = 100
# The paper gives no sizes for examples 4 and 5, which take those of example 3.
TRAINING_ROWS = {1: 40, 2: 200, 3: 100, 4: 100, 5: 100}
TEST_ROWS = {1: 200, 2: 400, 3: 400, 4: 400, 5: 400}


def methods(train):
    """How to make each model, and what its fit fixes or searches besides the defaults."""
    p = train.shape[1] - 1
    # The paper's cut-off is in the response's units, and mcreg's in its standard deviations.
    clustering = partial(mcreg.clustering_lasso, zero_below=0.005 / train["y"].std(ddof=0))
    return {
        "Lasso": (mcreg.elastic_net, {}),
        "Elastic net": (mcreg.elastic_net, {"l1_ratio": None}),
        "Ridge": (mcreg.elastic_net, {"l1_ratio": 0}),
        "CL1": (clustering, {"min_corr": 0, "min_share": 0}),
        "CL2": (clustering, {"min_corr": 0, "min_share": 0.05}),
        "CL3": (clustering, {"min_corr": 0, "min_share": 0.01 / p}),
        "CL4": (clustering, {"min_corr": 0.5, "min_share": 0.05}),
        "Weighted fusion": (mcreg.weighted_fusion, {}),
    }


def replicate(seed, example):
    n = TRAINING_ROWS[example]
    frame, truth = mcreg.simulate.clustering_lasso_example(
        example, n + TEST_ROWS[example], random_state=seed
    )
    with warnings.catch_warnings():
        # The paper's 0.05 keeps few eigenvalues of 40 predictors, of which mcreg warns.
        warnings.filterwarnings("ignore", "min_share", mcreg.DataWarning)
        return {
            name: measure(make("y ~ .", frame[:n]).fit(**tuning, **ONE_CORE), truth, frame[n:])
            for name, (make, tuning) in methods(frame[:n]).items()
        }


def measure(results, truth, test):
    chosen, is_true = results.params[1:] != 0, truth.params[1:] != 0
    return {
        "error": np.mean((results.predict(test) - test["y"]) ** 2),
        "true": chosen[is_true].mean(),
        "false": chosen[~is_true].mean(),
        **chosen.astype(float),
    }


def report(runs):
    def by_example(figure, digits):
        table = means(by_method(runs.drop(5, level="example"), figure), digits)
        return table.rename("Example {}".format).T

    show("Table 3: test error", by_example("error", 3))
    show("Table 4: share of true predictors chosen", by_example("true", 3))
    show("Table 4: share of false predictors chosen", by_example("false", 3).iloc[:, 1:])
    chosen = {f"x{j}": by_method(runs.loc[5], f"x{j}").mean() for j in range(1, 10)}
    show("Table 5: percent of runs that choose each", (100 * pd.DataFrame(chosen)).map(round))


def main():
    options = command_line(__doc__).parse_args()
    settings = [{"example": example} for example in TRAINING_ROWS]
    replications = 2 if options.quick else REPLICATIONS
    report(run_study("clustering-lasso", replicate, settings, replications, options))


if __name__ == "__main__":
    main()
