"""Measurements and IDs that would become dummies."""

import io

import numpy as np
import pandas as pd
import pytest

import mcreg

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"y": RNG.normal(size=300), "x": RNG.normal(size=300)})
AGES = np.r_[RNG.integers(18, 80, 295), [99] * 5]


def from_stata(values, labels):
    file = io.BytesIO()
    DATA.assign(age=values).to_stata(file, value_labels={"age": labels}, write_index=False)
    return pd.read_stata(io.BytesIO(file.getvalue()))


def labelled_ages():
    data = from_stata(AGES, {99: "No answer"})
    yield data
    yield data[data["age"] != "No answer"]
    yield data[:100]
    yield from_stata(AGES, {98: "Refused"})
    yield from_stata(AGES % 11, {0: "Left", 10: "Right"})
    yield data.assign(age=data["age"].astype(str).astype("category"))
    as_read_spss = [float(age) if age < 99 else "No answer" for age in AGES]
    yield DATA.assign(age=pd.Categorical(as_read_spss))


@pytest.mark.parametrize("data", list(labelled_ages()))
@pytest.mark.parametrize("formula", ["y ~ .", "y ~ x:age"])
def test_a_measurement_with_labelled_codes(data, formula):
    message = r"'age' is fitted as categories.*convert_categoricals=False.*C\(age\)"
    with pytest.warns(mcreg.DataWarning, match=message) as caught:
        model = mcreg.elastic_net(formula, data)
    assert len(caught) == 1
    assert len(model.exog_names) >= data["age"].nunique()
    assert len(mcreg.elastic_net("y ~ C(age)", data).exog_names) == data["age"].nunique()


@pytest.mark.parametrize(
    "data",
    [
        from_stata(AGES % 7, {0: "Never", 6: "Always"}),
        from_stata(AGES % 12, {code: f"Region {code}" for code in range(11)}),
        DATA.assign(age=pd.Categorical(AGES)),
        DATA.assign(age=pd.Categorical([f"{age:05}" if age < 99 else "abroad" for age in AGES])),
        DATA.assign(age=[f"B{row // 3}" for row in range(300)]),
    ],
)
def test_real_categories_are_quiet(data):
    assert len(mcreg.elastic_net("y ~ age", data).exog_names) == data["age"].nunique()


@pytest.mark.parametrize(("count", "dtype"), [(180, object), (150, object), (150, "category")])
def test_an_id_with_about_two_rows_a_value(count, dtype):
    data = DATA.assign(tag=pd.Series([f"B{row % count}" for row in range(300)], dtype=dtype))
    with pytest.warns(mcreg.DataWarning, match=rf"'tag' has {count} different.*`\. - tag`"):
        mcreg.elastic_net("y ~ .", data)
    with pytest.warns(mcreg.DataWarning, match=r"300 rows.*C\(tag\)"):
        mcreg.elastic_net("y ~ tag", data)
    assert len(mcreg.elastic_net("y ~ C(tag)", data).exog_names) == count


def test_the_first_rows_of_a_dask_frame_do_not_make_an_id():
    dd = pytest.importorskip("dask.dataframe")
    data = pd.concat([DATA] * 4, ignore_index=True)
    data["site"] = pd.Categorical([f"S{row % 120}" for row in range(1200)])
    assert len(mcreg.elastic_net("y ~ site", dd.from_pandas(data, 2)).exog_names) == 120
