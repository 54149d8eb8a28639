"""Bad arrays, frames, weights and offsets are refused with their cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import mcreg
from tests.helpers.bad_input import refused, with_cell
from tests.helpers.datasets import clustered, table

Y, X, _ = clustered(0)
DATA = table()


@refused(
    [
        ((Y[:-1], X), "endog has 59 rows, but exog has 60"),
        ((Y, X[:, :0]), "no predictors"),
        ((Y[:, :0], X), "0 responses"),
        ((Y[:1], X[:1]), "1 usable row"),
        ((Y[:0], X[:0]), "0 usable rows"),
        ((Y, X[:, :, None]), "1 or 2 dimensions"),
        ((Y, None), "array or a frame, not NoneType"),
        (("a ~ x1", DATA), "from_formula"),
        ((Y[:2], [[1, 2], [3]]), "differ in length"),
        ((Y, sparse.csr_array(with_cell(X, np.inf))), "'x2' is inf in row 3"),
        ((Y, sparse.csr_array(with_cell(X, 1j))), "real numbers, not complex"),
        ((Y, sparse.csr_array(X * 1e-200)), "'x1' is all below"),
        ((Y, with_cell(X, np.inf)), "'x2' is inf in row 3"),
        ((with_cell(Y, -np.inf), X), "'y2' is -inf in row 3"),
        ((Y, with_cell(X, 1e200)), "'x2' is 1e.200 in row 3.*rescale"),
        ((Y * 1e-200, X), "'y1' is all below"),
        ((Y, with_cell(X, 1j)), "'x1' must be numeric"),
        ((with_cell(Y, np.nan, np.s_[:, 1]), X), "No usable row has a value.*'y2'"),
        ((Y, with_cell(X, np.nan, np.s_[:, 2])), "0 usable rows.*'x3': 60"),
        ((np.zeros((2, 5001)), X[:2]), "5,001 responses"),
        ((DATA["a"], DATA[["x1", "site"]]), "'site' must be numeric.*formula"),
        ((DATA["a"], DATA[["grade"]].astype("category")), "'grade'.*is categorical"),
        ((DATA["a"], DATA[["x1", "x1"]]), "duplicate column names: 'x1'"),
        ((DATA["a"], DATA[["x1", "a"]]), "also a predictor: 'a'"),
        ((DATA["a"], DATA[["x1"]][::-1]), "indexes of endog and exog differ"),
        ((DATA["a"], DATA[["x1"]].assign(Intercept=2.0)), "duplicate column names: 'Intercept'"),
    ]
)
def test_bad_arrays_and_frames(given, message):
    with pytest.raises((ValueError, TypeError), match=message):
        mcreg.MCEN(*given)


@refused(
    [
        ({"family": "binomial", "a": 2}, "'a' is 2.0 in row 3.*from 0 to 1.*trials as weights"),
        ({"family": "binomial", "a": -0.5}, "'a' is -0.5 in row 3"),
        ({"family": "poisson", "a": -1}, "'a' is -1.0 in row 3.*0 or more"),
        ({"family": "poisson", "a": np.inf}, "'a' is inf in row 3"),
        ({"family": "poisson", "a": "?"}, "'a' holds numbers as text"),
        ({"family": "binomial", "a": "?"}, "'a' holds numbers as text.*na_values"),
        ({"weights": "dose", "dose": -1}, "'dose' is -1.0 in row 3. As weights it must be 0 or"),
        ({"weights": "dose", "dose": np.inf}, "'dose' is inf in row 3"),
        ({"weights": "dose", "dose": 1e-300}, "at least 1e-50"),
        ({"weights": "dose", "dose": "1,5"}, "'dose' holds numbers as text"),
        ({"weights": "Dose"}, "Did you mean 'dose'"),
        ({"weights": "site"}, "'site' must be numeric"),
        ({"weights": np.zeros(80)}, "0 usable rows.*Rows of zero weight: 80"),
        ({"weights": np.tile([1, 0], (80, 1))}, "positive weight for 'b'"),
        ({"weights": with_cell(np.ones((80, 2)), -2)}, "'weights of b' is -2.0 in row 3"),
        ({"weights": [1, 2]}, r"shape \(2,\).*80 rows, or 80 by 2"),
        ({"weights": 2}, "weights is 2. It takes one value for each"),
        ({"weights": DATA["dose"][::-1]}, "index of weights differs"),
        ({"weights": DATA["dose"][1:]}, "79 values, but the data has 80 rows"),
        ({"weights": ["dose", "grade", "dose"]}, "3 columns. It takes one, or one for each"),
        ({"weights": {"a": "dose"}}, "no values for 'b'"),
        ({"offset": DATA[["a", "c"]]}, "offset names 'c', which is not a response"),
        ({"offset": DATA[["a", "b"]][::-1]}, "index of offset differs"),
        ({"offset": "dose", "dose": -np.inf}, "'dose' is -inf in row 3"),
        ({"family": "poisson", "offset": "dose", "dose": 5000}, "scale of the link.*exposure="),
        ({"family": "poisson", "exposure": "dose", "dose": 0}, "'dose' is 0.0 in row 3.*positive"),
        ({"family": "binomial", "exposure": "dose"}, "exposure is for family='poisson'"),
    ]
)
def test_bad_responses_weights_and_offsets(given, message):
    data = DATA.assign(a=DATA["a"].gt(0) * 1, b=DATA["b"].gt(0) * 1).astype(object)
    options = {name: value for name, value in given.items() if name not in data}
    for name in given.keys() - options:
        data.loc[3, name] = given[name]
    with pytest.raises(ValueError, match=message):
        mcreg.mcen("a + b ~ x1", data, **options)


def test_a_response_of_words_gets_its_remedy():
    data = pd.DataFrame({"ill": ["no", "yes", "no"], "x": [1, 2, 3]})
    for make, arguments in (mcreg.mcen, ("ill ~ x", data)), (mcreg.MCEN, (data.ill, data.x)):
        with pytest.raises(ValueError, match=r"'ill' must be numeric.*family='auto'"):
            make(*arguments)
        assert make(*arguments, family="auto").endog_names == ["ill"]
