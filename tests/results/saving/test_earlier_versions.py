"""Files that earlier versions wrote. See tests/saved/make.py."""

import json

import pandas as pd
import pytest

import mcreg
from mcreg.results.saving.archive import FORMAT_VERSION
from tests.helpers.locations import SAVED
from tests.helpers.models import FIXED
from tests.helpers.saved_members import assert_same_members, members

FILES = sorted(SAVED.glob("v*/*.mcreg"))


def test_every_model_has_a_file_in_the_current_format():
    names = {path.stem for path in FILES if path.parent.name == f"v{FORMAT_VERSION}"}
    assert names == {kind.__name__ for kind in FIXED}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_it_opens_whole(path, tmp_path):
    expected = json.loads(path.with_suffix(".json").read_text())
    rows = pd.read_csv(path.with_name(expected["rows"]), parse_dates=expected.get("dates"))
    results = mcreg.load(path, trusted=True)
    results.save(tmp_path / "again")
    for each in results, mcreg.load(tmp_path / "again", trusted=True):
        assert_same_members(members(each, rows), expected["members"], rel=1e-7)
        assert f"{each.tidy()['term'].iloc[-1]}" in str(each.summary())
