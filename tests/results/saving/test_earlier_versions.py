"""Files that earlier versions wrote. See tests/saved/make.py."""

import json
import re

import pandas as pd
import pytest

import mcreg
from mcreg.results.saving.archive import FORMAT_VERSION
from tests.helpers.locations import SAVED
from tests.helpers.models import FIXED
from tests.helpers.saved_members import assert_same_members, members

FILES = sorted(SAVED.glob("v*/*.mcreg"))


def test_every_model_has_a_file_in_the_current_format():
    names = {
        path.stem.partition("-")[0] for path in FILES if path.parent.name == f"v{FORMAT_VERSION}"
    }
    assert names == {kind.__name__ for kind in [*FIXED, mcreg.Stack]}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_opens_whole(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    rows = pd.read_csv(path.with_name(expected["rows"]), parse_dates=expected.get("dates"))
    results = mcreg.load(path, trusted=True)
    results.save(tmp_path / "again")
    for each in results, mcreg.load(tmp_path / "again", trusted=True):
        assert_same_members(members(each, rows), expected["members"], rel=1e-7)
        is_stack = hasattr(each, "members")
        shown = each.members.index[-1] if is_stack else each.tidy()["term"].iloc[-1]
        pattern = re.escape(shown)
        if dummy := re.fullmatch(r"([^:]+)\[T\.(\w+)\]", shown):  # a level under its factor
            pattern = rf"\n{re.escape(dummy[1])} \(reference: \w+\)\n(  .*\n)*  {dummy[2]} "
        assert re.search(pattern, str(each.summary()))


def test_an_ordinal_intercept_stays_0_where_the_processor_rounds_otherwise():
    results = mcreg.load(SAVED / "v6" / "TreeLasso-mixed.mcreg", trusted=True)
    results._solution.level[:] += 1e-15
    assert results.params.loc["Intercept", ["b", "d"]].tolist() == [0, 0]


def test_what_an_earlier_file_lacks_is_explained():
    results = mcreg.load(SAVED / "v3" / "ElasticNet.mcreg", trusted=True)
    rows = pd.read_csv(SAVED / "v3" / "gaussian.csv")
    with pytest.raises(AttributeError, match="their file is from before format 4"):
        results.effects("x3")
    with pytest.raises(ValueError, match="Pass calibration="):
        results.predict_interval(rows)
    bounds = results.predict_interval(rows, 0.1, calibration=rows)
    assert rows["b"].between(bounds["lower", "b"], bounds["upper", "b"]).mean() >= 0.9
