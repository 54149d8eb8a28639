"""What docs/extending.md promises of a family that mcreg has never heard of."""

import pytest
from pandas.testing import assert_frame_equal

import mcreg
from mcreg.families import FAMILIES
from mcreg.families.poisson import Poisson
from tests.helpers.datasets import family_table


class Tally(Poisson):
    name, title = "tally", "Tally (log)"


def test_a_family_needs_only_its_class_and_its_place_in_the_list(monkeypatch, tmp_path):
    monkeypatch.setitem(FAMILIES, "tally", Tally())
    data, formula = family_table("poisson"), "a + b + c ~ x1 + x2"
    found, expected = (
        mcreg.mcen(formula, data, family=name, exposure="size").fit(fusion=1, n_clusters=2, cv=3)
        for name in ("tally", "poisson")
    )
    assert_frame_equal(found.cv_results, expected.cv_results)
    assert_frame_equal(found.refit().bse, expected.refit().bse)
    found.save(tmp_path / "model")
    loaded = mcreg.load(tmp_path / "model")
    assert_frame_equal(loaded.predict(data), expected.fittedvalues)
    assert "Tally (log)" in loaded.summary().as_text()
    with pytest.raises(ValueError, match="A tally response must be 0 or more"):
        mcreg.mcen(formula, data.assign(a=-1), family="tally")
