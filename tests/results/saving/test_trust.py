"""`load` tells a formula that only computes from one that could run anything."""

import re
import sys

import numpy as np
import pytest
from formulaic.transforms import basis_spline, scale  # noqa: F401
from numpy import tanh  # noqa: F401
from scipy.special import expit  # noqa: F401

import mcreg
from tests.helpers.datasets import table
from tests.helpers.saved_files import rewrite

DATA = table()
KNOTS, LIMITS = [0.0], {"x1": np.float64(0.5)}


def saved(formula, path, change=None):
    """`change` takes the stored fields of the formula."""
    mcreg.elastic_net(formula, DATA).fit(0.01).save(path)
    if change is not None:
        rewrite(path, lambda document, _: change(document["schema"]["encoder"]["evaluator"]))
    return path


def test_a_formula_that_only_computes_loads_quietly(tmp_path):
    formula = (
        "np.log(dose) ~ site * x1 + bs(x2, knots=KNOTS) + basis_spline(x1, df=4) + scale(x2) + "
        "I((x1 > LIMITS['x1']) + (x2 > 0)) + C(grade, contr.sum) + C(site, Treatment('west')):x2 + "
        "tanh(x1) + np.where(x1 > 0, np.pi, 0) + np.nan_to_num(x2) + abs(x1) + 2:c"
    )
    path = saved(formula, tmp_path / "model")
    for trusted in None, False, True:
        assert mcreg.load(path, trusted).predict(DATA).notna().all()


@pytest.mark.parametrize(
    ("formula", "shown"),
    [
        ("a ~ expit(x1)", "from scipy.special import expit\n    expit(x1)"),
        ("a ~ x1.abs()", "x1.abs()"),
        ("a ~ np.linalg.norm([x1, x2], axis=0)", "np.linalg.norm([x1, x2], axis=0)"),
        ("a ~ I(x1 + eval('1'))", "I(x1 + eval('1'))"),
        ("a ~ scale(x1.fillna(0))", "x1.fillna(0)"),
        ("a.abs() ~ x1", "a.abs()"),
    ],
)
def test_other_code_is_shown_or_refused(tmp_path, formula, shown):
    path = saved(formula, tmp_path / "model")
    with pytest.warns(UserWarning, match=re.escape(f"run this code:\n    {shown}\n")):
        warned = mcreg.load(path)
    with pytest.raises(ValueError, match=re.escape(f"{shown}\nIt is refused")):
        mcreg.load(path, trusted=False)
    assert mcreg.load(path, trusted=True).params.equals(warned.params)


def other_code(code, **identifiers):
    def change(fields):
        fields.update(terms=[[code]], written={code: "np.exp(x1)"})
        fields["identifiers"].update(identifiers)

    return change


def other_import(name, module, member=None):
    return lambda fields: fields["scope"].update({name: {"$": "import", "of": [module, member]}})


@pytest.mark.parametrize(
    ("change", "shown"),
    [
        (other_code("print(_mcreg0_0_)"), "print(x1)"),
        (other_code("print(1)", print="x1"), "print(1)"),
        (other_code("np.load('\x1b[2K')"), r"np.load('\x1b[2K')"),
        (other_code("(lambda: 1)()"), "(lambda: 1)()"),
        (other_import("np", "this"), "import this as np"),
        (other_import("unused", "this"), "import this as unused"),
        (other_import("exp", "numpy", "load"), "from numpy import load as exp"),
    ],
)
def test_trust_goes_by_the_stored_code_and_not_by_its_label(tmp_path, change, shown):
    with pytest.warns(UserWarning, match=re.escape(shown)):
        loaded = mcreg.load(saved("a ~ np.exp(x1)", tmp_path / "model", change))
    assert "np.exp(x1)" in str(loaded.summary())
    assert "this" not in sys.modules


def test_trusted_must_be_true_or_false(tmp_path):
    with pytest.raises(TypeError, match="trusted must be True or False, not 'no'"):
        mcreg.load(saved("a ~ x1", tmp_path / "model"), trusted="no")
