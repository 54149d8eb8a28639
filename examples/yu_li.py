"""Yu and Li's tables of the Clustering Lasso.

Given the path of the prostate data, it prints tables 1 and 2, over 20 splits. The file is a CSV
with the column `tumour`, of 0 and 1, and a column for each gene; this part needs scikit-learn.
Without a path, it prints tables 3 to 5, over 100 replications of each simulated example. Example 5
is their closing one.
"""

import argparse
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
SPLITS, TRAINING_SAMPLES, N_GENES = 20, 52, 1000
CUT_OFF = 0.005


def methods(p, zero_below):
    """How to make each model of p terms, and what its fit fixes or searches."""
    clustering = partial(mcreg.clustering_lasso, zero_below=zero_below)
    return {
        "Lasso": (mcreg.elastic_net, {}),
        "Elastic net": (mcreg.elastic_net, {"l1_ratio": None}),
        "Ridge": (mcreg.elastic_net, {"l1_ratio": 0}),
        "CL1": (clustering, {"min_corr": 0, "min_share": 0}),
        "CL2": (clustering, {"min_corr": 0, "min_share": 0.05}),
        "CL3": (clustering, {"min_corr": 0, "min_share": 0.01 / p}),
        "CL4": (clustering, {"min_corr": 0.5, "min_share": 0.05}),
        # If the paper's 0.05 was a bound on the eigenvalues themselves, not on their shares:
        "CL2'": (clustering, {"min_corr": 0, "min_share": 0.05 / p}),
        "CL4'": (clustering, {"min_corr": 0.5, "min_share": 0.05 / p}),
        "Weighted fusion": (mcreg.weighted_fusion, {}),
    }


def fit_all(methods, formula, train, **options):
    with warnings.catch_warnings():
        # The paper's settings keep few eigenvalues, or chain all terms, of which mcreg warns.
        warnings.filterwarnings("ignore", "min_share|Chance correlations", mcreg.DataWarning)
        return {
            name: make(formula, train, **options).fit(**tuning, **ONE_CORE)
            for name, (make, tuning) in methods.items()
        }


def split_prostate(seed, data):
    """As in the paper, the tumour is fitted by least squares, and predicted above one half."""
    order = np.random.default_rng(seed).permutation(len(data))
    train, test = data.iloc[order[:TRAINING_SAMPLES]], data.iloc[order[TRAINING_SAMPLES:]]
    papers = methods(N_GENES, CUT_OFF)
    others = {
        "CL4, no cut-off": (mcreg.clustering_lasso, papers["CL4"][1]),
        "Default search": (mcreg.clustering_lasso, {}),
    }
    return {"SVM": support_vector_figures(train, test)} | {
        name: {
            "errors": np.sum((results.predict(test) > 0.5) != test["tumour"]),
            "genes": np.count_nonzero(results.params[1:]),
        }
        for name, results in fit_all(papers | others, "tumour ~ .", train, screen=N_GENES).items()
    }


def support_vector_figures(train, test):
    """With a radial kernel, on the genes that have the largest t statistics."""
    from sklearn import feature_selection, pipeline, preprocessing, svm

    steps = feature_selection.SelectKBest(k=N_GENES), preprocessing.StandardScaler(), svm.SVC()
    genes = train.columns.drop("tumour")
    varying = genes[train[genes].nunique() > 1]
    model = pipeline.make_pipeline(*steps).fit(train[varying], train["tumour"])
    return {"errors": np.sum(model.predict(test[varying]) != test["tumour"]), "genes": N_GENES}


def report_prostate(runs, n_tested):
    errors = by_method(runs, "errors").agg(["mean", "median", "std"]).round(2)
    show(f"Table 1: errors among {n_tested} new samples", errors.T)
    show("Table 2: genes selected", by_method(runs, "genes").agg(["mean"]).round(1).T)


def read_prostate(path):
    try:
        data = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"cannot read it: {error}") from error
    if "tumour" not in data or set(data["tumour"]) != {0, 1} or len(data) <= TRAINING_SAMPLES:
        raise argparse.ArgumentTypeError(
            f"it needs a column tumour, of 0 and 1, and over {TRAINING_SAMPLES} rows"
        )
    return data


def replicate(seed, example):
    n = TRAINING_ROWS[example]
    frame, truth = mcreg.simulate.clustering_lasso_example(
        example, n + TEST_ROWS[example], random_state=seed
    )
    train, test = frame[:n], frame[n:]
    # Here the paper's cut-off seems to be in the response's units; mcreg's is in its SDs.
    fits = fit_all(methods(frame.shape[1] - 1, CUT_OFF / train["y"].std(ddof=0)), "y ~ .", train)
    return {name: measure(results, truth, test) for name, results in fits.items()}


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
    parser = command_line(__doc__)
    parser.add_argument("prostate", nargs="?", type=read_prostate, help="the data's path")
    options = parser.parse_args()
    if (data := options.prostate) is not None:
        one_split, splits = partial(split_prostate, data=data), 2 if options.quick else SPLITS
        runs = run_study("prostate", one_split, [{}], splits, options)
        report_prostate(runs, len(data) - TRAINING_SAMPLES)
        return
    settings = [{"example": example} for example in TRAINING_ROWS]
    replications = 2 if options.quick else REPLICATIONS
    report(run_study("clustering-lasso", replicate, settings, replications, options))


if __name__ == "__main__":
    main()
