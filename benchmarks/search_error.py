"""The test error and time of default searches, beside those of another version of mcreg.

    python -m benchmarks.search_error FOLDER other.jsonl      # with the other version installed
    python -m benchmarks.search_error FOLDER this.jsonl --beside other.jsonl

Each fit is appended to the results as it ends, so a run that is stopped resumes.
"""

import argparse
import json
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score
from threadpoolctl import threadpool_limits

import mcreg
from benchmarks.default_search import data_of
from benchmarks.prediction import sets

KEY = ["model", "set", "number"]
DESIGNS = {f"paper, eta {eta}": ("gaussian", eta) for eta in (0.25, 0.5, 0.75)}
DESIGNS |= {f"paper, binary, eta {eta}": ("binomial", eta) for eta in (0.25, 0.75)}
# Small sets are noisier, and cheap enough for more splits.
SPLITS = {
    "MCEN": {
        **dict.fromkeys(["andro", "slump"], 20),
        "spider": 60,
        **dict.fromkeys(["sf1", "stock04", "grades"], 15),
        **dict.fromkeys(["enb", "wq", "atp1d"], 10),
        **dict.fromkeys(["crime", "oes10", "tecator", "emotions", "nhanes", "prostate"], 5),
        **{"542 rows": 5, "log crime rates": 3, "drugs": 2, "500 responses": 1},
        **dict.fromkeys(DESIGNS, 10),
    },
    "GroupFusedLasso": {"80 responses": 1, "grades": 5, "slump": 5, "sf1": 5},
    "MRCE": {"80 responses": 1, "grades": 5, "slump": 5, "sf1": 5},
}


def split_of(folder, name, number):
    """A split, and any true clusters. A design has 100 new rows to train on, and 1,000 to test."""
    if name in DESIGNS:
        family, eta = DESIGNS[name]
        draw = mcreg.simulate.mcen_gaussian if family == "gaussian" else mcreg.simulate.mcen_binary
        data, truth = draw(n=1100, p=300, eta=eta, random_state=number)
        y, x = (data.filter(regex=f"^{letter}").to_numpy(float) for letter in "yx")
        new, clusters = np.arange(len(y)) >= 100, truth.clusters
    else:
        y, x, family = data_of(folder, name)
        new, clusters = sets.test_rows(len(y), "shuffled", number), None
    return sets.Split(y[~new], x[~new], y[new], x[new], family, y.var(axis=0)), clusters


def measured(model, split, clusters):
    started = time.process_time()
    results = getattr(mcreg, model)(split.y, split.x, family=split.family).fit(
        n_jobs=1, progress=False, random_state=0
    )
    seconds = time.process_time() - started
    means = np.asarray(results.predict(split.new_x)).reshape(split.new_y.shape)
    rand = None if clusters is None else adjusted_rand_score(clusters, results.clusters)
    return {"seconds": seconds, "loss": sets.loss(split, means), "rand": rand}


def read(path):
    lines = path.read_text().splitlines() if path.exists() else []
    return pd.DataFrame(map(json.loads, lines), columns=None if lines else KEY).set_index(KEY)


def run(folder, path):
    done = read(path).index
    for model, splits in SPLITS.items():
        for name, count in splits.items():
            for key in ((model, name, number) for number in range(count)):
                if key not in done:
                    found = measured(model, *split_of(folder, *key[1:]))
                    with path.open("a") as file:
                        print(json.dumps(dict(zip(KEY, key, strict=True)) | found), file=file)


def report(this, other):
    fits = this.join(other.add_suffix(", other"), how="inner")
    fits["difference"] = fits["loss"] - fits["loss, other"]
    by_set = fits.groupby(KEY[:2], sort=False)
    means = by_set.mean()
    table = pd.DataFrame(
        {name: means[name] / means[f"{name}, other"] for name in ("seconds", "loss")}
    )
    overall = np.exp(np.log(table).groupby("model").mean())
    table["its standard error"] = by_set["difference"].sem() / means["loss, other"]
    for name in "rand", "rand, other":
        table[name] = means[name]
        table[f"exact {name}"] = fits[name].dropna().ge(1).groupby(KEY[:2]).sum()
    print(table.round(4).to_string(na_rep=""), "Geometric means", overall.round(4), sep="\n\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("results", type=Path)
    parser.add_argument("--beside", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        run(options.folder, options.results)
    if options.beside:
        report(read(options.results), read(options.beside))


if __name__ == "__main__":
    main()
