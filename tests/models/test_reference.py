"""Agreement with fits by R's mcen, glmnet, groupFusedMulti and MRCE."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import mcreg
from tests.helpers.locations import REFERENCE

CASES = json.loads((REFERENCE / "cases.json").read_text())


@pytest.mark.parametrize("case", CASES, ids=lambda case: f"{case['source']} {case['fit']}")
def test_params_match(case):
    data = pd.read_csv(REFERENCE / "data.csv")
    endog = data[[f"{case['endog']}{k}" for k in range(1, 7)]]
    exog = data[[f"x{j}" for j in range(1, 11)]]
    options = dict(case["options"])
    options |= {name: data[options[name]] for name in ("weights", "offset") if name in options}
    if "dispersion" in options:
        options["family"] = sm.families.NegativeBinomial(alpha=options.pop("dispersion"))
    model = getattr(mcreg, case["model"])(endog, exog, **options)
    results = model.fit(**case["fit"], tol=1e-10)
    params = results.params.to_numpy()
    np.testing.assert_allclose(params, case["params"], rtol=0, atol=1e-5)
    np.testing.assert_array_equal(params == 0, np.array(case["params"]) == 0)
    if "precision" in case:
        np.testing.assert_allclose(results.precision, case["precision"], rtol=0, atol=1e-5)
        np.testing.assert_array_equal(results.precision == 0, np.array(case["precision"]) == 0)
