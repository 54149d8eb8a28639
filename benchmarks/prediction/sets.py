"""The data sets, and the outer folds in which every method is tested."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

import mcreg
from benchmarks.prediction.unseen import UNSEEN, unseen

N_FOLDS = 5
GAUSSIAN = ["andro", "atp1d", "crime", "enb", "grades", "oes10"]
GAUSSIAN += ["sf1", "slump", "stock04", "tecator", "wq"]
BINARY = ["emotions", "drugs"]
PAPER = {f"paper, eta {eta}": eta for eta in (0.25, 0.5, 1.0)}


class Split(NamedTuple):
    y: np.ndarray
    x: np.ndarray
    new_y: np.ndarray
    new_x: np.ndarray
    family: str
    units: np.ndarray  # of each response's loss


@cache
def table(folder, name):
    if name in UNSEEN:
        y, x = unseen(name)
    elif name == "drugs":
        data = pd.read_csv(folder / "drug_consumption.csv")
        y = data.loc[:, "Alcohol":"VSA"]
        x = data.drop(columns=y.columns)
    else:
        data = pd.read_csv(folder / "multi_target" / f"{name}.csv.gz")
        y, x = data.filter(regex="^y"), data.filter(regex="^x")
    return y.to_numpy(float), pd.get_dummies(x, drop_first=True).to_numpy(float)


def test_rows(n_rows, kind, number):
    deal, fold = divmod(number, N_FOLDS)
    rows = np.arange(n_rows)
    order = rows if kind == "blocks" else np.random.default_rng(deal).permutation(n_rows)
    return np.isin(rows, np.array_split(order, N_FOLDS)[fold])


def split(folder, name, kind, number):
    """Every N_FOLDS numbers test each row once. A simulation draws new data for each."""
    if name in PAPER:
        data, _ = mcreg.simulate.mcen_gaussian(n=1100, p=300, eta=PAPER[name], random_state=number)
        y, x = (data.filter(regex=f"^{letter}").to_numpy() for letter in "yx")
        return Split(y[:100], x[:100], y[100:], x[100:], "gaussian", np.ones(y.shape[1]))
    y, x = table(folder, name)
    new = test_rows(len(y), kind, number)
    if name in BINARY:
        return Split(y[~new], x[~new], y[new], x[new], "binomial", np.ones(y.shape[1]))
    return Split(y[~new], x[~new], y[new], x[new], "gaussian", y.var(axis=0))


def loss(split, means):
    """The squared error over each response's variance, or the deviance of other families."""
    y = split.new_y
    if split.family == "binomial":
        return -2 * np.log(np.where(y == 1, means, 1 - means).clip(1e-12)).mean()
    if split.family == "poisson":
        return 2 * np.mean(y * np.log(np.maximum(y, 1) / means) - y + means)
    return np.mean((y - means) ** 2 / split.units)
