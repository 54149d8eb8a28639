"""`compare`, against nested cross-validation written out."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import ttest_rel
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold, PredefinedSplit, TimeSeriesSplit

import mcreg
from tests.helpers.datasets import FAMILIES, clustered, family_table, of_family, with_holes
from tests.helpers.models import FIXED

OUTER = np.arange(60) % 3


def scores(table):
    return table.drop(columns="seconds")


def test_it_is_the_nested_loop_written_out():
    y, x, _ = clustered(0)
    procedures = {
        "lasso": lambda at: mcreg.ElasticNet(y[at], x[at]).fit(cv=4, rule="1se", random_state=5),
        "mcen": lambda at: mcreg.MCEN(y[at], x[at], standardize_endog=False).fit(
            [0.3, 0.1, 0.01], fusion=[0.5, 4], n_clusters=2, cv=3, scoring="mae"
        ),
        "empty": lambda at: mcreg.TreeLasso(y[at], x[at]).fit(50),
    }
    fits = {name: fit(OUTER >= 0) for name, fit in procedures.items()}
    table = mcreg.compare(fits, cv=OUTER)

    def loss(fit, fold):
        errors = y[fold == OUTER] - fit(fold != OUTER).predict(x[fold == OUTER]).to_numpy()
        return np.mean(errors**2 / y.var(axis=0))

    losses = pd.DataFrame({k: [loss(fit, i) for i in range(3)] for k, fit in procedures.items()})
    losses = losses[losses.mean().sort_values().index]
    differences = losses.sub(losses.iloc[:, 0], axis=0)
    assert table.index.tolist() == losses.columns.tolist()
    expected = [losses.mean(), losses.sem(), differences.mean(), differences.sem()]
    columns = ["score", "score_se", "difference", "difference_se"]
    assert_allclose(table[columns].T, expected, rtol=1e-9, atol=1e-14)
    chances = [ttest_rel(losses[name], losses.iloc[:, 0]).pvalue for name in losses.columns[1:]]
    assert table["as_good"].tolist() == [True, *(chance > 0.05 for chance in chances)]
    for name, fit in fits.items():
        assert table.loc[name, "nonzero"] == np.count_nonzero(fit.params[1:])
    assert (table["seconds"] > 0).all()


def test_it_tells_when_the_lasso_is_as_good_and_when_not():
    def verdict(y, x):
        lasso = mcreg.ElasticNet(y, x).fit(cv=5)
        mcen = mcreg.MCEN(y, x).fit(fusion=[0, 4], n_clusters=2, cv=5)
        return mcreg.compare({"lasso": lasso, "mcen": mcen}).loc["lasso", "as_good"]

    assert verdict(*clustered(0, n=100, p=20, n_clusters=6)[:2])
    assert not verdict(*clustered(0, n=100, p=40, r=12, noise=2)[:2])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_model_of_every_family(family):
    y, x, _ = of_family(family, 0, r=3)
    kinds = [kind for kind in FIXED if family == "gaussian" or kind is not mcreg.MRCE]
    fits = {kind: kind(y, x, family=family).fit(**FIXED[kind]) for kind in kinds}
    table = mcreg.compare(fits, OUTER)
    for kind in kinds:
        losses = []
        for test in np.arange(3)[:, None] == OUTER:
            fit = kind(y[~test], x[~test], family=family).fit(**FIXED[kind])
            if family == "gaussian":
                losses.append(np.mean((y[test] - fit.predict(x[test]).values) ** 2 / y.var(axis=0)))
            else:
                losses.append(fit.score((y[test], x[test])).mean())
        assert table["score"].to_dict()[kind] == pytest.approx(np.mean(losses))


def test_weights_offsets_and_missing_cells():
    y, x, _ = clustered(0, r=2)
    rng = np.random.default_rng(0)
    y, weights, offset = with_holes(y, 0), rng.uniform(0.5, 2, 60), rng.normal(size=60)

    def fit(at):
        return mcreg.ElasticNet(y[at], x[at], weights=weights[at], offset=offset[at]).fit(0.05)

    predicted = np.empty_like(y)
    for test in np.arange(3)[:, None] == OUTER:
        predicted[test] = fit(~test).predict(x[test], offset=offset[test])

    def mean(values):
        return np.ma.average(np.ma.masked_invalid(values), axis=0, weights=weights).data

    expected = mean(np.abs(y - predicted)) / np.sqrt(mean((y - mean(y)) ** 2))
    table = mcreg.compare({"a": fit(OUTER >= 0)}, OUTER, "mae")
    assert table.loc["a", "score"] == pytest.approx(expected.mean())


def test_auc():
    y, x, _ = of_family("binomial", 0, r=1)

    def fit(at):
        return mcreg.ElasticNet(y[at], x[at], family="binomial").fit(0.02)

    areas = [roc_auc_score(y[t], fit(~t).predict(x[t])) for t in np.arange(3)[:, None] == OUTER]
    table = mcreg.compare({"a": fit(OUTER >= 0)}, OUTER, "auc")
    assert table.loc["a", "score"] == pytest.approx(1 - np.mean(areas))


def test_a_fits_fold_labels_are_restricted_to_the_training_rows():
    data = family_table("gaussian", n=61).assign(fold=np.arange(61) // 16)
    data.iloc[7, 3] = np.nan
    outer, formula = np.arange(61) % 3, "a + b ~ x1 + x2 + w"
    with pytest.warns(mcreg.DataWarning, match="Dropped 1"):
        model = mcreg.elastic_net(formula, data)
    forms = ["fold", data["fold"], data["fold"].to_numpy(), iter(data["fold"].astype(str))]
    forms.append(type("Unpicklable", (), {"split": lambda _, x: by_label(data["fold"])})())
    fits = pickle.loads(pickle.dumps(dict(enumerate(model.fit(cv=cv) for cv in forms))))
    table = mcreg.compare(fits, outer)

    outer, data, errors = np.delete(outer, 7), data.dropna(), []
    for test in outer == np.arange(3)[:, None]:
        predicted = mcreg.elastic_net(formula, data[~test]).fit(cv="fold").predict(data[test])
        errors.append((predicted - data[test][["a", "b"]]) ** 2 / data[["a", "b"]].var(ddof=0))
    assert_allclose(table["score"], pd.concat(errors).mean(axis=None))
    assert table["as_good"].all()


def by_label(labels):
    return [(np.flatnonzero(labels != at), np.flatnonzero(labels == at)) for at in set(labels)]


def test_position_pairs_are_refused_only_if_they_tuned_the_fit():
    model = mcreg.ElasticNet(*clustered(0)[:2])
    with pytest.raises(ValueError, match=r"'a' was tuned on \(train, test\) pairs"):
        mcreg.compare({"a": model.fit(cv=KFold(3).split(OUTER))})
    with pytest.warns(mcreg.DataWarning, match="cv is ignored"):
        fixed = model.fit(0.1, cv=by_label(OUTER))
    fits = {"fixed": fixed, "splitter": model.fit(cv=KFold(3))}
    assert mcreg.compare(fits, cv=3)["score"].notna().all()


def test_later_changes_to_the_arguments_of_a_fit_do_not_reach_it():
    model, alphas, rng = mcreg.ElasticNet(*clustered(0)[:2]), [0.3, 0.03], np.random.default_rng(0)
    fits = {"a": model.fit(alphas, l1_ratio=(v for v in (1, 0.5)), random_state=rng, cv=3)}
    before = scores(mcreg.compare(fits, cv=3))
    alphas[:], _ = [9, 8], rng.random()
    assert scores(mcreg.compare(fits, cv=3)).equals(before)


def test_it_depends_on_the_seed_and_not_on_the_workers_or_the_order_of_responses():
    data = family_table("binomial")
    fits = {
        left: mcreg.mcen(f"{left} ~ x1 + scale(x2)", data, family="binomial").fit(
            [0.1, 0.02], fusion=1, n_clusters=2, cv=3
        )
        for left in ("a + b + c", "c + a + b")
    }
    serial = scores(mcreg.compare(fits, cv=3, n_jobs=1))
    assert serial["difference_se"].max() < 1e-6
    assert serial.equals(scores(mcreg.compare(fits, cv=3, n_jobs=2)))
    with joblib.parallel_config(backend="loky"):
        assert serial.equals(scores(mcreg.compare(fits, cv=3, n_jobs=2)))
    assert not serial.equals(scores(mcreg.compare(fits, cv=3, random_state=1)))


def test_a_constant_response_is_ignored_with_a_warning():
    y, x, _ = clustered(0, r=2)
    expected = mcreg.compare({"a": mcreg.ElasticNet(y, x).fit(0.1)})
    with pytest.warns(mcreg.DataWarning):
        results = mcreg.ElasticNet(np.column_stack([y, np.ones(60)]), x).fit(0.1)
    with pytest.warns(mcreg.DataWarning) as caught:
        table = mcreg.compare({"a": results})
    assert [str(each.message)[:24] for each in caught] == [
        "5 of 5 folds of 'a' warn",
        "No fold can score 'y3', ",
    ]
    assert_allclose(table["score"], expected["score"])


@pytest.mark.parametrize(
    ("formula", "change", "options", "message"),
    [
        ("a + b", {}, {"family": "poisson"}, "families are 'gaussian' and 'poisson'"),
        ("a", {}, {}, "responses are 'a', 'b' and 'a'"),
        ("a + c", {}, {}, "values of 'b' differ"),
        ("a + b", {"a": lambda d: d["a"].values[::-1]}, {}, "values of 'a' differ"),
        ("a + b", {}, {"weights": "w"}, "weights or missing cells differ"),
        ("a + b", {"w": lambda d: d["w"] > 1}, {"weights": "w"}, r"different rows \(80 and \d+\)"),
    ],
)
def test_fits_of_different_cells_are_refused(formula, change, options, message):
    data = family_table("poisson")
    first = mcreg.elastic_net("a + b ~ x1", data).fit(0.1)
    second = mcreg.elastic_net(f"{formula} ~ x2", data.assign(**change), **options).fit(0.1)
    with pytest.raises(ValueError, match=f"'one' and 'two' cannot be compared: .*{message}"):
        mcreg.compare({"one": first, "two": second})


def test_bad_arguments():
    model = mcreg.ElasticNet(*clustered(0, n=12)[:2])
    results = model.fit()
    for arguments, message in [
        (([results],), "takes a dict"),
        (({},), "at least one"),
        (({"a": model},), "'a' is a ElasticNet, but compare takes what fit"),
        (({"a": results}, 1), "at least 2 folds"),
        (({"a": results}, [(range(6), range(6, 12))]), "at least 2 folds"),
        (({"a": results}, 5, "auc"), "for binary responses"),
        (({"a": results}, 2), "'a' cannot be fitted on a fold's 6 rows, .*own fit.*cv=10 asks"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            mcreg.compare(*arguments)


def test_names_are_text_in_a_notebook():
    table = mcreg.compare({"<b>&": mcreg.ElasticNet(*clustered(0)[:2]).fit(0.1)})
    assert "&lt;b&gt;&amp;" in table._repr_html_()


def test_one_scored_fold_is_too_few():
    rows = np.arange(30)
    y, x = (rows < 5) | (rows >= 20), np.random.default_rng(0).standard_normal((30, 2))
    fit = mcreg.ElasticNet(y, x, family="binomial").fit(0.1)
    with pytest.raises(ValueError, match="Only one fold can be scored"):
        mcreg.compare({"lasso": fit}, cv=rows // 10, scoring="auc")


def test_a_splitter_splits_the_training_rows_anew():
    y, x, _ = clustered(0, n=90, r=2)

    def fit(rows):
        return mcreg.ElasticNet(y[rows], x[rows]).fit(cv=TimeSeriesSplit(3))

    outer = TimeSeriesSplit(4)
    errors = [(fit(past).predict(x[new]) - y[new]) ** 2 for past, new in outer.split(x)]
    table = mcreg.compare({"lasso": fit(slice(None))}, outer)
    assert_allclose(table["score"], np.mean(np.vstack(errors) / y.var(axis=0)))


def test_one_wild_fold_does_not_make_a_fit_as_good():
    data = family_table("poisson", n=200)
    data["lever"] = np.log1p(data["a"]).where(np.arange(200) > 0, 20)
    fits = {
        right: mcreg.elastic_net(f"a ~ {right}", data, family="poisson").fit(0.001)
        for right in ("x1", "lever")
    }
    wild = mcreg.compare(fits).loc["lever"]
    assert 100 < wild["difference"] < 2 * wild["difference_se"]
    assert not wild["as_good"]


def test_the_order_of_the_fits_and_rows_dropped_beforehand_do_not_matter():
    data = family_table("gaussian")[["a", "x1", "x2"]].assign(fold=np.arange(80) % 4)
    data.iloc[3, 1] = np.nan
    with pytest.warns(mcreg.DataWarning, match="Dropped 1"):
        fits = {"arrays": mcreg.ElasticNet(data["a"], data[["x1"]]).fit(0.1)}
    fits["formula"] = mcreg.elastic_net("a ~ x1", data.dropna()).fit(0.1)
    expected = mcreg.compare({"formula": fits["formula"]}, "fold")["score"].item()
    assert_allclose(mcreg.compare(fits, "fold")["score"], expected)
    fits["dot"] = mcreg.elastic_net("a ~ .", data.dropna()).fit(0.1)
    with pytest.raises(ValueError, match="made a predictor"):
        mcreg.compare(fits, "fold")


@pytest.mark.parametrize(
    ("cv", "named"),
    [
        (TimeSeriesSplit(3), "the folds of a TimeSeriesSplit"),
        (np.arange(60) // 12, "fold labels"),
        (PredefinedSplit(np.arange(60) // 12), "the folds of a PredefinedSplit"),
    ],
)
def test_shuffled_folds_for_a_fit_tuned_in_time_order_or_by_group(cv, named):
    model = mcreg.ElasticNet(*clustered(0, r=1)[:2])
    fits = {"tuned": model.fit([0.3, 0.03], cv=cv), "empty": model.fit(100)}
    for outer in {}, {"cv": KFold(3, shuffle=True, random_state=0)}:
        with pytest.warns(mcreg.DataWarning, match=f"tuning of 'tuned' used {named}, .*as cv="):
            mcreg.compare(fits, **outer)
    assert mcreg.compare(fits, cv=cv).index.tolist() == ["tuned", "empty"]


@pytest.mark.parametrize("cv", [3, KFold(3), np.arange(20)])
def test_folds_that_treat_rows_alike_draw_no_warning(cv):
    model = mcreg.ElasticNet(*clustered(0, n=20, r=1)[:2])
    assert len(mcreg.compare({"tuned": model.fit([0.3, 0.03], cv=cv)}, 2)) == 1


def test_twice_the_best_loss_is_not_as_good_however_few_the_folds():
    rng, folds = np.random.default_rng(0), np.arange(200) % 2
    x, noise = rng.standard_normal((2, 200)) * (1 + folds)
    model = mcreg.ElasticNet(1.5 * x + noise, x)
    fits = {"best": model.fit(0), "near": model.fit(0.1), "empty": model.fit(100)}
    table = mcreg.compare(fits, folds)
    best, empty = table.iloc[0], table.loc["empty"]
    assert empty["score"] > 2 * best["score"]
    error = min(empty["difference_se"], 2 * best["score_se"])
    assert empty["difference"] < stats.t.ppf(0.975, 1) * error, "the t test alone would pass it"
    assert table["as_good"].to_dict() == {"best": True, "near": True, "empty": False}


def test_by_response_is_the_comparison_of_each_response_alone():
    y, x, _ = clustered(0, r=3)
    y = pd.DataFrame(y, columns=["a", "b", "c"])

    def fits(columns):
        orders = {"strong": (0.5, columns), "weak": (0.02, columns[::-1])}
        return {
            name: mcreg.ElasticNet(y[order], x).fit(alpha, tol=1e-10)
            for name, (alpha, order) in orders.items()
        }

    table = mcreg.compare(fits(["a", "b", "c"]), cv=OUTER, by_response=True)
    assert table.index.tolist() == ["weak", "strong"]
    assert table["score"].columns.tolist() == ["a", "b", "c"]
    for name in y:
        alone = scores(mcreg.compare(fits([name]), cv=OUTER)).loc[table.index]
        pd.testing.assert_frame_equal(table.xs(name, axis=1, level="response"), alone, atol=1e-7)


def test_by_response_has_no_score_for_a_constant_response():
    y, x, _ = clustered(0, r=2)
    with pytest.warns(mcreg.DataWarning):
        fit = mcreg.ElasticNet(y * [1, 0], x).fit(0.1)
    with pytest.warns(mcreg.DataWarning):
        table = mcreg.compare({"lasso": fit}, by_response=True)
    assert table["score"].isna().to_numpy().tolist() == [[False, True]]
    assert table["as_good"].to_numpy().tolist() == [[True, False]]
