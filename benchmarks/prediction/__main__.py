"""The stack's test error and coverage on real and simulated data, beside other methods.

    python -m benchmarks.prediction FOLDER RESULTS.jsonl

docs/stack.md describes the folder, which is not part of the project. Each fit is appended to the
results as it ends, so a run that is stopped resumes.
"""

import argparse
import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.prediction import sets
from benchmarks.prediction.methods import LASSOS, METHODS, PEERS
from benchmarks.prediction.unseen import UNSEEN

KEY = ["kind", "set", "method", "number"]


def planned(deals):
    """Each kind of test, with its sets, its methods and its number of splits."""
    gaussian = ["stack", *LASSOS, *PEERS]
    return {
        "shuffled": (sets.GAUSSIAN, gaussian, deals * sets.N_FOLDS),
        "blocks": (sets.GAUSSIAN, gaussian, sets.N_FOLDS),
        "unseen": (list(UNSEEN), ["stack", *LASSOS, "forest"], deals * sets.N_FOLDS),
        "binary": (sets.BINARY, ["stack", *LASSOS], sets.N_FOLDS),
        "paper": (sets.PAPER, ["stack", "MCEN", *LASSOS], deals * sets.N_FOLDS),
    }


def measured(split, method):
    fit, found = METHODS[method](split), {"rows": len(split.new_y)}
    found["loss"] = sets.loss(split, np.asarray(fit.predict(split.new_x)))
    if method == "stack" and split.family == "gaussian":
        for name, joint in ("singly", False), ("jointly", True):
            bounds = fit.predict_interval(split.new_x, 0.1, joint=joint)
            inside = (bounds["lower"].to_numpy() <= split.new_y) & (
                split.new_y <= bounds["upper"].to_numpy()
            )
            found[name] = np.mean(inside.all(axis=1) if joint else inside)
    return found


def read(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return pd.DataFrame(map(json.loads, lines), columns=None if lines else KEY)


def run(options):
    done = set(read(options.results)[KEY].itertuples(index=False, name=None))
    for kind, (names, methods, count) in planned(options.deals).items():
        for number, name, method in pd.MultiIndex.from_product([range(count), names, methods]):
            key = kind, name, method, number
            if (
                key not in done
                and method in (options.methods or [method])
                and kind in options.kinds
            ):
                found = measured(sets.split(options.folder, name, kind, number), method)
                with options.results.open("a") as file:
                    print(json.dumps(dict(zip(KEY, key, strict=True)) | found), file=file)


def report(fits):
    """Print each method's test loss over the better lasso's, and the stack's coverage."""

    def by_rows(own, column):
        totals = own.assign(total=own[column] * own["rows"]).groupby(["set", "method"]).sum()
        return (totals["total"] / totals["rows"]).unstack()

    for kind, own in fits.groupby("kind", sort=False):
        losses = by_rows(own, "loss")
        ratios = losses.div(losses[list(LASSOS)].min(axis=1), axis=0)
        overall = {"geometric mean": np.exp(np.log(ratios).mean()), "median": ratios.median()}
        shown = pd.concat([ratios, pd.DataFrame(overall | {"worst": ratios.max()}).T])
        for name in own.dropna(axis=1, how="all").filter(["singly", "jointly"]):
            covered = by_rows(own, name)["stack"]
            shown[f"covered {name}"] = covered.reindex(shown.index)
            shown.loc["median", f"covered {name}"] = covered.median()
        print(f"\n{kind}\n{shown.round(3).to_string(na_rep='')}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--deals", type=int, default=3, help="of the rows into shuffled folds")
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--kinds", nargs="+", choices=planned(1), default=planned(1))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        run(options)
    report(read(options.results))


if __name__ == "__main__":
    main()
