"""The forms of `cv`, how rows are dealt to folds, and that no fold sees its test rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import (
    KFold,
    StratifiedKFold,
)

import mcreg
from mcreg.tuning.strata import deal
from tests.helpers.combinations import every_value
from tests.helpers.datasets import FAMILIES, clustered, family_table, of_family, table
from tests.helpers.models import FIXED, every_model

ALPHAS = [0.5, 0.2, 0.05]


def test_every_form_of_cv_refers_to_the_input_rows():
    data = table().assign(fold=np.repeat(list("pqrs"), 20)).set_axis(np.arange(80)[::-1] // 2)
    data.iloc[[3, 4, 50], data.columns.get_loc("x1")] = np.nan
    clean = data.dropna()
    expected = mcreg.elastic_net("a + b ~ x1 + x2", clean).fit(ALPHAS, cv=list(clean["fold"]))
    with pytest.warns(mcreg.DataWarning, match="Dropped 3"):
        model = mcreg.elastic_net("a + b ~ . - fold - c - dose - site - grade", data)
    pairs = list(KFold(4).split(data))
    labels = data["fold"]
    for cv in (
        "fold",
        labels,
        labels.astype("category"),
        labels.to_numpy(),
        KFold(4),
        pairs,
        iter(pairs),
    ):
        assert_frame_equal(model.fit(ALPHAS, cv=cv).cv_results, expected.cv_results)


def test_random_state_alone_deals_the_folds():
    y, x, _ = clustered(0)
    first, again, other = (
        mcreg.ElasticNet(y, x).fit(ALPHAS, random_state=seed).cv_results for seed in (1, 1, 2)
    )
    assert_frame_equal(first, again)
    assert not np.allclose(first["score"], other["score"])


@pytest.mark.parametrize("shape", [(90, 4), (18, 30)])
def test_columns_that_vary_in_one_fold_only(shape):
    y, x, _ = clustered(0, *shape, r=2)
    folds = np.arange(len(x)) % 3
    x[folds != 0, 0] = 1e6 + 0.1
    y[folds != 1, 1] = 0.3
    with pytest.warns(mcreg.DataWarning, match="Constant.*'y2'") as caught:
        results = mcreg.ElasticNet(y, x).fit([0.1, 0.2], cv=folds, tol=1e-10)
    assert len(caught) == 1
    errors = []
    for fold in range(3):
        test, terms, responses = folds == fold, slice(int(fold == 0), None), slice(2 - (fold == 1))
        train_y = y[~test, responses]
        alone = mcreg.ElasticNet(train_y, x[~test, terms]).fit(0.2, tol=1e-10)
        squares = (alone.predict(x[test, terms]) - y[test, responses]) ** 2 / y[:, responses].var(
            axis=0
        )
        errors.extend(squares.to_numpy().flat)
    assert results.cv_results["score"][0] == pytest.approx(np.mean(errors), rel=1e-6)


@every_value(seed=range(6), family=FAMILIES)
def test_default_folds_leave_every_training_set_some_of_each_rare_kind(family, seed):
    """Any fold that held all of a response's few events would bring a warning."""
    rng = np.random.default_rng(seed)
    y = np.full((200, 24), np.nan if family == "gaussian" else 0.0)
    y[:, 0] = rng.random(200) < 0.5
    for k, rows in enumerate(rng.permutation(200)[:92].reshape(23, 4), start=1):
        y[rows[: 4 if family == "gaussian" else 2], k] = rng.uniform(0.5, 1) if k % 2 else 1
        y[rows, k] += rng.random(4) * (family == "gaussian")
    if family == "binomial":
        y[:, ::2] = 1 - y[:, ::2]
    model = mcreg.ElasticNet(y, rng.standard_normal((200, 2)), family=family)
    assert np.isfinite(model.fit([1, 0.5], cv=2, random_state=seed).cv_results["score"]).all()
    with pytest.warns(mcreg.DataWarning, match="Constant"):
        model.fit([1, 0.5], cv=np.arange(200) % 2)


@pytest.mark.parametrize("n_folds", [2, 7, 10])
@pytest.mark.parametrize("seed", range(5))
def test_dealing_is_even_in_size_and_in_kinds(seed, n_folds):
    kinds = np.random.default_rng(seed).random((303, 6)) < [0.01, 0.02, 0.03, 0.05, 0.1, 0.3]
    folds = deal(kinds, n_folds, np.random.default_rng(seed))
    assert np.ptp(np.bincount(folds, minlength=n_folds)) <= 1
    spans = [np.ptp(np.bincount(folds[kind], minlength=n_folds)) for kind in kinds.T]
    assert max(spans) <= 2
    assert np.array_equal(folds, deal(kinds[:, ::-1], n_folds, np.random.default_rng(seed)))
    assert not np.array_equal(folds, deal(kinds, n_folds, np.random.default_rng(seed + 1)))


def test_a_splitter_can_stratify_a_single_binary_response():
    y, x, _ = of_family("binomial", 0, r=1)
    model, splitter = mcreg.ElasticNet(y, x, family="binomial"), StratifiedKFold(4)
    by_splitter, by_pairs = (
        model.fit([0.1, 0.05], cv=cv) for cv in (splitter, splitter.split(x, y))
    )
    assert_frame_equal(by_splitter.cv_results, by_pairs.cv_results)


@every_model
def test_a_predictor_that_varies_in_one_fold_alone(kind):
    data, folds = family_table("gaussian"), np.arange(80) % 2
    rare = np.where(folds == 0, np.arange(80), 5.0)
    tuning = FIXED[kind] | {"alpha": [0.1, 0.03], "tol": 1e-10}
    split = [(np.flatnonzero(folds == 1), np.flatnonzero(folds == 0))]
    found, expected = (
        kind.from_formula("a + b ~ x1 + x2 + k", data.assign(k=k)).fit(**tuning, cv=split)
        for k in (rare, 5.0)
    )
    assert_allclose(found.cv_results["score"], expected.cv_results["score"], rtol=1e-8)
    assert not expected.params.loc["k"].any()
