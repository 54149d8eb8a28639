"""Default searches on one core, beside R's cv.glmnet on each response. Prints Markdown tables.

    python -m benchmarks.default_search FOLDER [section ...]

docs/performance.md describes the folder of real data, which is not part of the project. Needs R
with glmnet.
"""

import argparse
import subprocess
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mcreg
from benchmarks.prediction import sets
from benchmarks.speed.cases import Case, Shape
from benchmarks.speed.tables import print_table

SIMULATED = {
    "80 responses": Shape(200, 50, 80, 5, n_clusters=4),
    "542 rows": Shape(542, 106, 18, 10),
    "500 responses": Shape(200, 100, 500, 10, n_clusters=10),
}
PAPER = {"paper": mcreg.simulate.mcen_gaussian, "paper, binary": mcreg.simulate.mcen_binary}
OTHER = ["log crime rates", "nhanes", "spider", "prostate"]
NAMES = [*sets.GAUSSIAN, *sets.BINARY, *OTHER, *PAPER, *SIMULATED]


def data_of(folder, name):
    """The responses, the predictors and the family."""
    family = "binomial" if name in (*sets.BINARY, "prostate", "paper, binary") else "gaussian"
    if name in SIMULATED:
        case = Case.draw(SIMULATED[name])
        return case.y, case.x, family
    if name in PAPER:
        data, truth = PAPER[name](n=100, p=300, random_state=0)
        y = data[truth.params.columns]
        x = data.drop(columns=y.columns)
    elif name == "log crime rates":
        data = pd.read_csv(folder / "communities_crime.csv").dropna()
        counts = data.loc[:, "murders":"arsons"]
        y = np.log((counts + 1).div(data["population"], axis=0))
        x = data.select_dtypes("number").drop(columns=y.columns)
    elif name == "nhanes":
        data = pd.read_csv(folder / "nhanes.csv.gz").dropna()
        y, x = data.loc[:, "BMI":"Pulse"], data.loc[:, "Age":"HomeRooms"]
    elif name == "spider":
        data, family = pd.read_csv(folder / "spider.csv"), "poisson"
        y, x = data.iloc[:, :12], data.iloc[:, 12:]
    elif name == "prostate":
        data = pd.read_csv(folder / "prostate.csv.gz")
        y, x = data[["tumour"]], data.drop(columns="tumour")
    else:
        return *sets.table(folder, name), family
    return y.to_numpy(float), pd.get_dummies(x, drop_first=True).to_numpy(float), family


def seconds_of(model, y, x, family="gaussian", **tuning):
    """With making the model. A short search gets the best of three runs."""
    runs = []
    while len(runs) < 3 and sum(runs) < 3:
        started = time.perf_counter()
        model(y, x, family=family).fit(**tuning, n_jobs=1, progress=False)
        runs.append(time.perf_counter() - started)
    return min(runs)


def glmnet_seconds(y, x, family):
    """What R's cv.glmnet takes at its defaults, on each response in turn."""
    script = """
        suppressMessages(library(glmnet))
        read <- function(name) as.matrix(read.table(file.path(commandArgs(TRUE)[1], name)))
        x <- read("x"); y <- read("y"); family <- commandArgs(TRUE)[2]
        invisible(cv.glmnet(x[, 1:2], y[, 1], family = family))
        cat(system.time(apply(y, 2, function(y) cv.glmnet(x, y, family = family)))[["elapsed"]])
    """
    with tempfile.TemporaryDirectory() as folder:
        for name, table in ("x", x), ("y", y):
            np.savetxt(Path(folder, name), table)
        Path(folder, "time.R").write_text(script)
        command = ["Rscript", Path(folder, "time.R"), folder, family]
        return float(subprocess.run(command, capture_output=True, check=True).stdout)


def report_models(folder):
    models = {"Lasso": mcreg.ElasticNet, "MCEN": mcreg.MCEN, "Stack": mcreg.Stack}
    rows, ratios = [], []
    for name in NAMES:
        y, x, family = data = data_of(folder, name)
        peer = glmnet_seconds(*data)
        ratios.append([seconds_of(model, *data) / peer for model in models.values()])
        label = f"{name} {Shape(*x.shape, y.shape[1], 0)}" + f", {family}" * (family != "gaussian")
        rows.append([label, f"{peer:.2f}", *(f"{each:.2f}" for each in ratios[-1])])
    means = np.exp(np.log(ratios).mean(axis=0))
    rows.append(["Geometric mean", "", *(f"{each:.2f}" for each in means)])
    print_table(["Data", "`cv.glmnet`, s", *models], rows)


def report_joint(folder):
    rows = []
    for name in "tecator", "atp1d", "oes10", "crime":
        search = partial(seconds_of, mcreg.ElasticNet, *data_of(folder, name))
        separate, joint = search(), search(selection="joint")
        rows.append([name, f"{separate:.2f}", f"{joint / separate:.1f}"])
    print_table(["Collinear data", "Separate lasso, s", "Joint over it"], rows)


def main():
    sections = {"models": report_models, "joint": report_joint}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("sections", nargs="*", help=f"all, or some of: {', '.join(sections)}")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in options.sections or sections:
            sections[name](options.folder)


if __name__ == "__main__":
    main()
