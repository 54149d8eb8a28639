"""With copy=False a model reads the caller's arrays, and never writes to them."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal

import mcreg
from tests.helpers.combinations import every_value
from tests.helpers.datasets import clustered, of_family, table, with_holes
from tests.helpers.models import FIXED, fixed_fit

Y, X, _ = clustered(0)
IN_PLACE = {
    "by rows": np.array,
    "by columns": np.asfortranarray,
    "strided": lambda values: np.repeat(values, 2, axis=1)[:, ::2],
    "frame": lambda values: pd.DataFrame(values).add_prefix(f"of {values.shape[1]}: "),
}
COPIED = {
    "single precision": lambda values: values.astype(np.float32),
    "other byte order": lambda values: values.astype(values.dtype.newbyteorder()),
    "unaligned": lambda values: np.frombuffer(b"0" + values.tobytes(), offset=1).reshape(60, -1),
    "masked": lambda values: np.ma.masked_equal(values, Y[0, 0]),
    "mixed frame": lambda values: IN_PLACE["frame"](values).assign(**{f"{values.size}": range(60)}),
}


@every_value(kind=FIXED, form=IN_PLACE)
def test_floats_are_read_in_place(kind, form):
    y, x = IN_PLACE[form](Y), IN_PLACE[form](X)
    model = kind(y, x, copy=False)
    assert np.shares_memory(model._data.exog, np.asarray(x))
    assert np.shares_memory(model._data.endog, np.asarray(y))
    assert not np.shares_memory(kind(y, x)._data.exog, np.asarray(x))
    assert_frame_equal(fixed_fit(model).params, fixed_fit(kind(y, x)).params)
    np.testing.assert_array_equal(x, X)


@pytest.mark.parametrize("form", COPIED)
def test_other_tables_are_copied(form):
    y, x = COPIED[form](Y), COPIED[form](X)
    found, expected = (fixed_fit(mcreg.ElasticNet(y, x, copy=copy)) for copy in (False, True))
    assert_frame_equal(found.params, expected.params)
    assert not np.shares_memory(found.model._data.endog, np.asarray(y))


@pytest.mark.parametrize("prepend", [True, False])
def test_a_constant_column_costs_no_copy(prepend):
    x = sm.add_constant(X, prepend=prepend)
    model = mcreg.ElasticNet(Y, x, copy=False)
    assert np.shares_memory(model._data.exog, x)
    assert_frame_equal(fixed_fit(model).params, fixed_fit(mcreg.ElasticNet(Y, X)).params)


@pytest.mark.parametrize(
    ("y", "x", "options"),
    [
        (with_holes(Y, 0), X, {"offset": X[:, 0], "adjust": ["x2"]}),
        (Y, with_holes(X, 0), {"missing": "impute", "smooth": ["x1"]}),
        (Y[:6], X[:6], {}),
        (np.where(np.median(Y, axis=0) < Y, 2.0, 1.0), X, {"family": "auto"}),
        *((*of_family(name, 0)[:2], {"family": name}) for name in ("poisson", "ordinal")),
    ],
)
def test_the_arrays_stay_as_they_were(y, x, options):
    given = np.array(y, dtype=float, order="F"), np.array(x, order="F")
    found, expected = (
        mcreg.ElasticNet(*given, **options, copy=copy).fit([0.3, 0.1], cv=2)
        for copy in (False, True)
    )
    assert_frame_equal(found.resid, expected.resid)
    for used, original in zip(given, (y, x), strict=True):
        np.testing.assert_array_equal(used, original)
        assert used.flags.writeable


@pytest.mark.parametrize("order", "CF")
def test_a_path_on_tall_data_needs_little_memory(order):
    rng = np.random.default_rng(0)
    x, y = (np.asarray(rng.random((20_000, width)), order=order) for width in (100, 25))
    mcreg.ElasticNet(Y, X).fit_path([0.1])  # for its imports
    tracemalloc.start()
    try:
        mcreg.ElasticNet(y, x, copy=False).fit_path([0.1, 0.01], n_jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < x.nbytes / 10


def test_bad_values_are_still_refused():
    x = X.copy()
    x[7, 2] = np.inf
    with pytest.raises(ValueError, match="'x3' is inf in row 7"):
        mcreg.ElasticNet(Y, x, copy=False)
    with pytest.raises(TypeError, match="copy must be True or False"):
        mcreg.ElasticNet(Y, X, copy="no")


def test_a_formula_says_that_it_copies():
    with pytest.warns(UserWarning, match="copy is ignored"):
        mcreg.elastic_net("a + b ~ x1", table(), copy=False)
