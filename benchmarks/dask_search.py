"""Default searches on Dask frames, beside those on the same rows and folds in memory.

Prints a Markdown table of the passes, and of the loss on rows that neither search saw. Real data is
split at random into two thirds to fit and one to test. docs/dask.md describes its files.

    python benchmarks/dask_search.py [folder] [--only drugs ...] [--splits 3]
"""

import argparse
import warnings
from functools import partial
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from real_data import crime, crime_logged, drugs

import mcreg

N_PARTITIONS, N_FOLDS = 2, 10


def simulated(design, n, seed, missing=0.0, **shape):
    table, truth = design(n=n, p=30, random_state=seed, **shape)
    responses = list(truth.params.columns)
    gaps = np.random.default_rng(seed).random((n, len(responses))) < missing
    table[responses] = table[responses].mask(gaps)
    return table, responses, {"family": truth.family}


def noise(seed):
    return simulated(mcreg.simulate.mcen_binary, 3000, seed, eta=0, spread=0)


def nhanes(folder):
    table = pd.read_csv(folder / "nhanes.csv.gz").drop(columns="psu")
    responses = list(table.loc[:, :"DaysPhysHlthBad"])
    table = table.dropna(subset=table.columns.drop(responses)).dropna(subset=responses, how="all")
    days, health = ["No days", "Several", "Most"], ["Poor", "Fair", "Good", "Vgood", "Excellent"]
    for name, levels in {"HealthGen": health, "Depressed": days, "LittleInterest": days}.items():
        table[name] = pd.Categorical(table[name], levels, ordered=True)
    family = ["auto"] * 11 + ["negative_binomial"] * 2
    return table, responses, {"family": family, "weights": "WTMEC2YR"}


def overdispersed_crime(folder):
    table, counts, options = crime_logged(folder)
    return table, counts, options | {"family": "negative_binomial"}


SIMULATED = {
    "gaussian": partial(simulated, mcreg.simulate.mcen_gaussian, 6000, missing=0.1),
    "binary": partial(simulated, mcreg.simulate.mcen_binary, 6000),
    "mixed": partial(simulated, mcreg.simulate.mcen_mixed, 6000, missing=0.1),
    "noise": noise,
}
REAL = {read.__name__: read for read in [nhanes, drugs, overdispersed_crime, crime_logged, crime]}


def compared(make, table, responses, options, seed):
    """The figures of one split."""
    texts = table.select_dtypes(exclude=["number", "category"]).columns.difference(responses)
    rows = table.astype(dict.fromkeys(texts, "category")).sample(frac=1, random_state=seed)
    n_train, reads = 2 * len(rows) // 3, []
    train, test = rows[:n_train].copy().assign(fold=np.arange(n_train) % N_FOLDS), rows[n_train:]
    for name in texts:  # a Dask frame would keep the columns of levels that only test rows have
        train[name] = train[name].cat.remove_unused_categories()
        test = test[test[name].isin(train[name].cat.categories)]

    def read(number):
        reads.append(number)
        return train.iloc[np.array_split(np.arange(n_train), N_PARTITIONS)[number]]

    frame = dd.from_map(read, range(N_PARTITIONS), meta=train[:0], enforce_metadata=False)
    formula = " + ".join(responses) + " ~ . - fold"
    model = make(formula, frame, **options)
    reads.clear()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = model.fit(cv="fold", progress=False)
    with warnings.catch_warnings(action="ignore"):
        expected = make(formula, train, **options).fit(cv="fold", progress=False)
    return {
        "shape": f"{found.nobs:,} x {len(found.params) - 1}, {len(responses)}",
        "passes": reads.count(0),
        "test": found.score(test).mean() / expected.score(test).mean() - 1,
        "cv": found.cv_results.score.min() / expected.cv_results.score.min() - 1,
        "warned": any("quadratic" in str(each.message) for each in caught),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="where the CSV files are")
    parser.add_argument("--only", nargs="+", choices=SIMULATED | REAL)
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--model", choices=["mcen", "elastic_net"], default="mcen")
    options = parser.parse_args()
    names = options.only or [*SIMULATED, *(REAL if options.folder else ())]
    if options.folder is None and REAL.keys() & names:
        parser.error("real data needs its folder")
    dask.config.set({"scheduler": "synchronous", "dataframe.convert-string": False})
    print("| Data | Rows x terms, responses | Passes | Test loss | Worst | CV score | Warned |")
    print("|---" * 7 + "|")
    for name in names:
        runs = pd.DataFrame(
            compared(
                getattr(mcreg, options.model),
                *(SIMULATED[name](seed) if name in SIMULATED else REAL[name](options.folder)),
                seed,
            )
            for seed in range(options.splits)
        )
        print(
            f"| {name} | {runs['shape'][0]} | {runs.passes.min()} to {runs.passes.max()} "
            f"| {runs.test.mean():+.3%} | {runs.test.max():+.3%} | {runs.cv.mean():+.3%} "
            f"| {runs.warned.sum()} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
