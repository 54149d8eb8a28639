"""Past a limit, the error names it before anything of that size is made."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mcreg
from tests.helpers.models import every_model, fixed_fit

RNG = np.random.default_rng(0)
WIDE = pd.DataFrame(RNG.normal(size=(12, 5002))).add_prefix("x")
ROWS = np.arange(12_000)
TALL = pd.DataFrame({"y": ROWS % 7, "k": ROWS, "u": ROWS % 2000, "v": ROWS // 6, "w": ROWS % 400})


def refused_early(message, attempt):
    """Each of the refused sizes would take a gigabyte or more."""
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            attempt()
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()


@every_model
def test_too_many_responses(kind):
    endog = sparse.csc_array((100_000, 5001))
    refused_early("5,001 responses; it takes 1 to 5,000", lambda: kind(endog, np.ones(100_000)))


def test_too_many_responses_in_a_formula():
    with pytest.raises(ValueError, match="5,001 responses; it takes 1 to 5,000"):
        mcreg.mcen(" + ".join(WIDE.columns[1:]) + " ~ x0", WIDE)
    assert len(mcreg.mcen(" + ".join(WIDE.columns[2:]) + " ~ x0", WIDE).endog_names) == 5000


@pytest.mark.parametrize("term", ["C(k)", "C(k + 1)", "text", "I(text.str.upper())"])
def test_too_many_levels(term):
    data = TALL.assign(text=[f"p{k}" for k in ROWS])
    refused_early("12,000 levels; the limit is 10,000", lambda: mcreg.mcen(f"y ~ {term}", data))


@pytest.mark.parametrize(
    ("right", "size"),
    [
        ("C(u):C(v)", "4,000,000 combinations of levels"),
        ("C(k % 2000):C(k // 6)", "4,000,000 combinations of levels"),
        ("C(w):C(k % 200):C(k % 100)", "8,000,000 combinations of levels"),
        ("C(u):C(w):bs(k, df=4)", "3,200,000 columns"),
        ("C(u):C(w) + C(v):C(w)", "1,595,202 columns or more"),
    ],
)
def test_too_many_dummies(right, size):
    message = f"{size}; a design can have 1,000,000"
    refused_early(message, lambda: mcreg.mcen(f"y ~ {right}", TALL))


@pytest.mark.parametrize("right", [".**2", ".:.", ". * .", "(.)^2"])
def test_products_of_many_columns(right):
    with pytest.raises(ValueError, match="12,507,501 terms; a design can have 1,000,000"):
        mcreg.mcen(f"x0 ~ {right}", WIDE)


def test_a_given_matrix_may_be_wider_than_a_formulas():
    narrow = RNG.normal(size=(12, 2))
    exog = sparse.hstack([sparse.csc_array((12, 1_000_000)), sparse.csc_array(narrow)])
    endog = narrow @ [1, -1]
    found, expected = (fixed_fit(mcreg.ElasticNet(endog, each)) for each in (exog, narrow))
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues)


def test_a_square_matrix_of_predictors():
    exog = RNG.normal(size=(12, 1)) + 0.01 * RNG.normal(size=(12, 20_001))
    message = "20,001 by 20,001 predictors, and the limit is 20,000"
    refused_early(message, lambda: mcreg.WeightedFusion(WIDE["x0"], exog))
    model = mcreg.ClusteringLasso(WIDE["x0"], exog)
    refused_early(message + ".*screen=.*blocks=.*min_corr", lambda: fixed_fit(model))


@pytest.fixture
def no_memory(monkeypatch):
    """Every fit fails at its first large piece of work."""

    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr("mcreg.tuning.folds.Fold.sample", fail)


@pytest.mark.parametrize(
    ("kind", "shape", "tuning", "message"),
    [
        (mcreg.MRCE, (200, 2), {"precision_alpha": 0.1}, "slow with 200 responses"),
        (mcreg.MRCE, (100, 2), {}, "slow with 100 responses"),
        (mcreg.WeightedFusion, (1, 20_000), {"fusion": 1}, "20,000 terms.* of 3.2 GB each"),
    ],
)
def test_a_costly_fit_says_so_first_and_when_memory_runs_out(
    no_memory, kind, shape, tuning, message
):
    model = kind(*(RNG.normal(size=(12, width)) for width in shape))
    with (
        pytest.warns(mcreg.DataWarning, match=message) as caught,
        pytest.raises(MemoryError, match=f"{kind.__name__}.* ran out of memory.*{message}"),
    ):
        model.fit(0.1, **tuning)
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize(
    ("kind", "shape", "tuning"),
    [
        (mcreg.MRCE, (199, 2), {"precision_alpha": 0.1}),
        (mcreg.WeightedFusion, (1, 9_999), {"fusion": 1}),
        (mcreg.WeightedFusion, (1, 20_000), {"fusion": 0}),
        (mcreg.ElasticNet, (200, 20_000), {}),
    ],
)
def test_any_other_fit_names_its_size_only_when_memory_runs_out(no_memory, kind, shape, tuning):
    model = kind(*(RNG.normal(size=(12, width)) for width in shape))
    with pytest.raises(MemoryError, match=f"{shape[1]:,} terms.* ran out of memory.*n_jobs=1"):
        model.fit_path(**tuning)
