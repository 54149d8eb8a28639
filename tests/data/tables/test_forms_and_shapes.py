"""Changes of form never change a fit, and no shape of data gets an obscure error."""

import random
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

import mcreg
from tests.helpers.column_forms import INDEXES, NAMES, columns, decimals, numpy, recast
from tests.helpers.datasets import family_table
from tests.helpers.models import FIXED, every_model_of_every_family, fixed_fit

FLOATS = [float, "Float64", "double[pyarrow]", object, decimals, numpy(">f8")]
INTEGERS = [*FLOATS, "int8", "uint16", "Int64", "float32", "int64[pyarrow]"]
DTYPES = {
    **dict.fromkeys(["a", "b", "c", "x1", "x2", "size"], FLOATS),
    "w": INTEGERS,
    "flag": [bool, "boolean", *INTEGERS],
    "site": [object, "string", "string[pyarrow]", "category"],
}

UNITS = [(1, 0), (1e-8, 0), (1e8, 0), (-3, 7), (1, 1e9)]


@every_model_of_every_family
@pytest.mark.parametrize("from_formula", [False, True])
def test_a_frame_in_any_form_gives_the_same_fitted_values(kind, family, from_formula):
    rng = random.Random(f"{kind.__name__} {family} {from_formula:d}")
    clean = family_table(family, rng.randrange(100)).reset_index(drop=True)
    clean = clean.assign(flag=np.arange(80) % 3 == 0)
    responses, options = ["a", "b", "c"], {"family": family, "standardize_endog": True}
    scales = {
        name: rng.choice(UNITS)
        for name in ["x1", "x2", "size"] + responses * (family == "gaussian")
    }
    # Fusion pulls coefficients together, so a response's sign matters.
    scales |= {name: (abs(scales[name][0]), scales[name][1]) for name in scales.keys() & responses}
    frame = clean.assign(**{name: clean[name] * k + shift for name, (k, shift) in scales.items()})
    for name, choices in DTYPES.items():
        frame = recast(frame, name, rng.choice(choices))
    new = rng.sample(list({str(name): name for name in NAMES}.values()), len(DTYPES))
    names, index = dict(zip(DTYPES, new, strict=True)), rng.choice([*INDEXES.values()])
    frame = (
        columns(frame, rng.sample(list(frame), frame.shape[1]))
        .rename(columns=names)
        .set_axis(index)
    )

    if from_formula:
        left = " + ".join(f"`{names[name]}`" for name in responses)
        model = kind.from_formula(f"{left} ~ .", frame, **options)
        expected = fixed_fit(kind.from_formula("a + b + c ~ .", clean, **options))
    else:
        endog = [names[name] for name in responses]
        exog = [name for name in frame if name not in [*endog, names["site"]]]
        model = kind(columns(frame, endog), columns(frame, exog), **options)
        plain = clean[responses], clean.drop(columns=[*responses, "site"])
        expected = fixed_fit(kind(*plain, **options))
    results = fixed_fit(model)
    factor, shift = np.transpose([scales.get(name, (1, 0)) for name in responses])
    for found in results.fittedvalues, results.predict(columns(frame, list(frame)[::-1])):
        assert found.index.equals(index)
        # A shift by 1e9 rounds the data to 1e-7.
        assert_allclose((found - shift) / factor, expected.fittedvalues, rtol=1e-5, atol=1e-5)


def filled(values, columns, value):
    values[:, columns] = value


# Rows, predictors, responses, what is done to the predictors and the responses, and the error.
ANY = np.s_[:]
SHAPES = {
    "no rows": (0, 3, 2, None, "0 usable rows"),
    "one row": (1, 3, 2, None, "1 usable row"),
    "two rows": (2, 3, 2, None, None),
    "one predictor": (12, 1, 2, None, None),
    "one response": (12, 3, 1, None, None),
    "no predictors": (12, 0, 2, None, "no predictors"),
    "constant predictors": (12, 3, 2, lambda x, y: filled(x, ANY, 2), None),
    "zero predictors": (12, 3, 2, lambda x, y: filled(x, ANY, 0), None),
    "equal predictors": (12, 3, 2, lambda x, y: filled(x, ANY, x[:, :1].copy()), None),
    "missing predictors": (12, 3, 2, lambda x, y: filled(x, ANY, np.nan), "no predictors|0 usable"),
    "constant responses": (12, 3, 2, lambda x, y: filled(y, ANY, 1), "Every response is constant"),
    "equal responses": (12, 3, 2, lambda x, y: filled(y, ANY, y[:, :1].copy()), None),
    "missing responses": (12, 3, 2, lambda x, y: filled(y, ANY, np.nan), "0 usable rows"),
    "a missing response": (12, 3, 2, lambda x, y: filled(y, 1, np.nan), "No usable row.*'y1'"),
    "far more predictors": (5, 200, 2, None, None),
    "more responses than rows": (5, 3, 8, None, None),
}


@pytest.mark.parametrize(
    ("kind", "family"),
    [(kind, "gaussian") for kind in FIXED]
    + [(mcreg.MCEN, "binomial"), (mcreg.GroupFusedLasso, "poisson")],
)
@pytest.mark.parametrize(("n", "p", "r", "change", "error"), SHAPES.values(), ids=SHAPES)
def test_degenerate_shapes(kind, family, n, p, r, change, error):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(n, p)), rng.permuted(np.tile(np.arange(n) % 2.0, (r, 1)), axis=1).T
    y = y + rng.normal(size=y.shape) if family == "gaussian" else y
    if change:
        change(x, y)
    exog, endog = pd.DataFrame(x).add_prefix("x"), pd.DataFrame(y).add_prefix("y")
    formula, data = " + ".join(endog) + " ~ .", endog.join(exog)
    warnings.simplefilter("ignore", mcreg.DataWarning)
    warnings.simplefilter("ignore", ConvergenceWarning)
    for attempt in (
        lambda: fixed_fit(kind(endog, exog, family=family)),
        lambda: kind.from_formula(formula, data, family=family).fit(
            **FIXED[kind] | ({"alpha": None, "cv": 2} if n > 2 else {})
        ),
    ):
        if error:
            with pytest.raises(ValueError, match=error):
                attempt()
            continue
        results = attempt()
        assert np.isfinite(results.params).all(axis=None)
        assert_allclose(results.predict(exog), results.fittedvalues, atol=1e-9)
        if np.all(x == x[:1]):
            assert_allclose(np.reshape(results.fittedvalues, (n, r))[0], y.mean(axis=0), atol=1e-5)
        assert re.search(r"\by0\b", results.summary().as_text())
