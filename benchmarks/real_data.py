"""`mcreg.compare` on four data sets of the UCI Machine Learning Repository.

Each model is set against the better of the separate and the joint lasso, in the same five folds.
The last line names each search over `selection` that is over a standard error behind that.
docs/real-data.md describes the files, which are not part of the project.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import mcreg

SEARCHES = {
    "Lasso, `selection=None`": (mcreg.elastic_net, {"selection": None}),
    "MCEN, `selection=None`": (mcreg.mcen, {"selection": None}),
}
OTHERS = {"MCEN": (mcreg.mcen, {}), "Tree lasso": (mcreg.tree_lasso, {})}
GAUSSIAN = {"Group-fused": (mcreg.group_fused_lasso, {}), "MRCE": (mcreg.mrce, {})}


def grades(folder):
    table = pd.read_csv(folder / "student_grades.csv")
    return table, table.loc[:, "G1_mat":].columns, {}


def maths(folder):
    return pd.read_csv(folder / "student-mat-original.csv", sep=";"), ["G1", "G2", "G3"], {}


def drugs(folder):
    table = pd.read_csv(folder / "drug_consumption.csv")
    return table, table.loc[:, "Alcohol":"VSA"].columns, {"family": "binomial"}


def crime(folder):
    table = pd.read_csv(folder / "communities_crime.csv").dropna(subset="OtherPerCap")
    counts = ["murders", "rapes", "robberies", "assaults"]
    counts += ["burglaries", "larcenies", "autoTheft", "arsons"]
    options = {"family": "poisson", "exposure": "population"}
    return table.drop(columns=["communityname", "state"]), counts, options


def crime_logged(folder):
    """These predictors grow with a town, and each has one that lies 26 to 42 deviations out."""
    table, counts, options = crime(folder)
    sizes = ["population", "numbUrban", "NumUnderPov", "NumKidsBornNeverMar", "NumImmig"]
    sizes += ["HousVacant", "NumInShelters", "NumStreet", "LandArea"]
    logs = np.log1p(table[sizes]).add_prefix("log_")
    return table.drop(columns=sizes[1:]).join(logs), counts, options


DATA_SETS = {read.__name__: read for read in [grades, maths, drugs, crime, crime_logged]}


def compared(fits, deals):
    """The means of `compare`'s tables over so many deals of the rows into folds."""
    tables = []
    for seed in range(deals):
        table = mcreg.compare(fits, random_state=seed)
        # The difference is from the best; with two fits, it has one standard error either way.
        lag = table["score"] - table["score"][next(iter(fits))]
        tables.append(table.assign(lag=lag, lag_se=table["difference_se"].max() * (lag != 0)))
    return pd.concat(tables).groupby(level=0).mean()


def rows_for(table, responses, options):
    """Each model's name and figures, with its `lag` behind the better lasso."""
    # The two Gaussian sets are small, so they can afford more folds, deals and models.
    is_small = "family" not in options
    cv, deals = (10, 10) if is_small else (5, 1)

    def fit(make, tuning):
        if make == mcreg.mcen and options.get("family") == "poisson":
            tuning = tuning | {"n_clusters": [3, len(responses)]}  # for time: the default has 8
        return make(" + ".join(responses) + " ~ .", table, **options).fit(**tuning, cv=cv)

    lassos = {
        f"{selection.capitalize()} lasso": fit(mcreg.elastic_net, {"selection": selection})
        for selection in ["separate", "joint"]
    }
    better = compared(lassos, deals)["score"].idxmin()
    yield from compared({better: lassos[better]} | lassos, deals).loc[list(lassos)].iterrows()
    for name, model in (SEARCHES | OTHERS | (GAUSSIAN if is_small else {})).items():
        yield name, compared({better: lassos[better], name: fit(*model)}, deals).loc[name]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the CSV files are")
    parser.add_argument("--only", nargs="+", choices=DATA_SETS, default=DATA_SETS)
    options = parser.parse_args()
    try:
        problems = {data: DATA_SETS[data](options.folder) for data in options.only}
    except OSError as error:
        parser.error(str(error))
    print("| Data | Model | Loss | Less the better lasso's | Nonzero |\n" + "|---" * 5 + "|")
    behind = []
    for data, problem in problems.items():
        for name, row in rows_for(*problem):
            print(
                f"| {data} | {name} | {row.score:.4f} ({row.score_se:.4f}) "
                f"| {row.lag:+.4f} ({row.lag_se:.4f}) | {row.nonzero:.0f} |",
                flush=True,
            )
            if name in SEARCHES and row.lag > row.lag_se:
                behind.append(f"{name} on {data}")
    print("\nOver a standard error behind:", "; ".join(behind) or "none")


if __name__ == "__main__":
    main()
