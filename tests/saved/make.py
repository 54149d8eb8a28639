"""Saves one fit of each model in the current version of the format, with what it must tell.

    python -m tests.saved.make

Run it once for each new version. The files of earlier ones never change.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import mcreg
from mcreg.results.saving.archive import FORMAT_VERSION
from tests.helpers.datasets import of_families
from tests.helpers.saved_members import members

KNOTS, SHIFT = [-0.5, 0.5], np.float32(0.1)
SIZES = pd.DataFrame({"x4": [0.0, 2.0]}, ["mean", "std"])
RANKS = pd.Series(
    ["low", "mid", "high"],
    ["north", "south", "west"],
    pd.CategoricalDtype(["low", "mid", "high"], True),
)
N_FITTED, N_NEW = 150, 120


def rows(family):
    n, rng = N_FITTED + N_NEW, np.random.default_rng(0)
    size = rng.uniform(0.5, 3, n).round(2)
    families = ["gaussian", "ordinal", "negative_binomial", "ordinal"]
    families = families if family == "mixed" else [family] * 4
    y, x, _ = of_families(families, 1, n=n, p=4, offset=np.log(size) * (family == "poisson"))
    x = np.clip((x - x.mean(axis=0)) / x.std(axis=0), -2, 2)
    y[:, 2] *= -1 if family == "gaussian" else 1  # to follow its cluster reversed
    data = pd.DataFrame(
        np.hstack([y, x]).round(3), columns=[*"abcd", "x1", "x2", "x3", "x4"]
    ).assign(
        site=rng.choice(["north", "south", "west"], n),
        grade=rng.integers(1, 4, n),
        size=size,
        ward=np.arange(n) % 30,
        w=rng.integers(1, 4, n),
        gappy=np.where(np.arange(n) % 9, size**2, np.nan).round(2),
        day=pd.to_datetime(rng.integers(18_000, 19_000, n), unit="D").as_unit("ms"),
    )
    if family != "mixed":
        return data
    return data.assign(
        d=np.array(["low", "low", "mid", "high"])[y[:, 3].astype(int) - 1],
        e=np.where(y[:, 3] > 2, 2, 1),
        site=data["site"].mask(np.arange(n) % 11 == 0),
    )


def fits(family, data):
    left, search = "a + b + c + d ~ ", {"alpha": [0.1, 0.03, 0.01], "cv": 3}
    if family == "gaussian":
        formula = left + "bs(x1, df=4) + scale(x2) * site + x3 + x4 + C(grade)"
        options = {"adjust": ["x3", "C(grade)"], "signs": "auto", "row_groups": "ward"}
        model = mcreg.mcen(formula, data, adaptive=True, penalty_factor={"x4": 0}, **options)
        yield model.fit(**search, fusion=[0.1, 1], n_clusters=2)
        formula = left + "cr(x1, df=3, constraints='center') + poly(x2, 2) + x3 + x4"
        formula += " + np.nan_to_num(scale(gappy)) + C(np.where(x1 > 0, 'up', 'down'))"
        formula += " + I((x3 > 0) + (x4 > 0)) + pd.to_numeric(day)"
        yield mcreg.mrce(formula, data).fit(0.02, precision_alpha=0.02)
        added = {"smooth": ["x3"], "interactions": 3, "whole_terms": True}
        formula = "scale(a) + b ~ bs(x1, knots=KNOTS) + np.exp(x2) + x3 + x4 + C(site, Sum)"
        yield mcreg.elastic_net(formula, data, weights="w", **added).fit(
            **search, per_response=True
        )
        formula = left + "np.exp(x1) + x2 + x3 + x4 * site + gappy.fillna(0)"
        yield mcreg.stack(formula, data.assign(a=data["a"] + data["x2"] ** 2), interactions=4).fit(
            cv=3
        )
        model = mcreg.ClusteringLasso(data["a"], data[["x1", "x2", "x3", "x4"]], screen=3)
        yield model.fit(0.02, min_corr=0.4, min_share=0)
    elif family == "binomial":
        data = data.assign(a=np.where(data["a"] == 1, "yes", "no"))
        groups = {"odd": ["a", "c"], "even": ["b", "d"]}
        formula = left + "x1 + x2 + x3 + x4 + site"
        model = mcreg.group_fused_lasso(formula, data, family=family, groups=groups)
        yield model.fit(0.03, fusion_ratio=0.5)
    elif family == "mixed":
        grades = pd.CategoricalDtype(["none", "low", "mid", "high"], ordered=True)
        data = data.assign(d=data["d"].astype(grades))
        families = {"a": "auto", "b": "ordinal", "c": "negative_binomial", "d": "auto"}
        options = {"family": families, "exposure": "size", "missing": "impute"}
        formula = left + "x1 + x2 + np.log(gappy) + site + C(grade)"
        yield mcreg.tree_lasso(formula, data, **options).fit(**search)
        model = mcreg.group_fused_lasso(formula, data, n_cuts=2, screen=4, **options)
        yield model.fit(**search, fusion_ratio=0.2, n_groups=2, cell_weight=[0.5, 2])
        formula, fixed = "b + c + e ~ x1 + x2 + x3", sm.families.NegativeBinomial(alpha=0.5)
        options = {"family": ["poisson", fixed, "auto"], "interactions": 0}
        yield mcreg.stack(formula, data, **options).fit(cv=3, scoring="log_loss")
    else:
        formula = left + "center(x1) + x2 + x3 + x4 + site"
        yield mcreg.tree_lasso(formula, data, family=family, exposure="size").fit(**search)
        formula = "a + b ~ 0 + x1 + x2 + x3 + I(x4 / SIZES.loc['std', 'x4'] - SHIFT)"
        formula += " + I(site.map(RANKS) >= 'mid'):x1"
        yield mcreg.weighted_fusion(formula, data, family=family).fit(0.05, fusion=0.1)


def main():
    folder = Path(__file__).parent / f"v{FORMAT_VERSION}"
    folder.mkdir()
    for family in "gaussian", "binomial", "poisson", "mixed":
        data = rows(family)
        new = data[N_FITTED:].reset_index(drop=True)
        if family == "binomial":
            new["a"] = np.where(new["a"] == 1, "yes", "no")
        new.to_csv(folder / f"{family}.csv", index=False)
        for results in fits(family, data[:N_FITTED]):
            name = type(results.model).__name__ + "-mixed" * (family == "mixed")
            results.save(folder / f"{name}.mcreg")
            expected = {"rows": f"{family}.csv", "dates": ["day"], "members": members(results, new)}
            (folder / f"{name}.json").write_text(json.dumps(expected, indent=0) + "\n")


if __name__ == "__main__":
    main()
