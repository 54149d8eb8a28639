"""Public docstrings describe their arguments in order, and their examples run."""

import doctest
import inspect
import re
from functools import cached_property

import pytest

import mcreg
from mcreg.resampling.bootstrap import Bootstrap
from mcreg.resampling.stability import StabilitySelection
from mcreg.results.evidence import Evidence
from mcreg.results.refit.refit import Refit
from mcreg.results.summary.render import Summary
from tests.helpers.locations import ROOT

# Users do not make these, so their constructors are private.
RETURNED = [mcreg.Results, mcreg.PathResults, Bootstrap, Refit, Summary, mcreg.simulate.Truth]
RETURNED += [Evidence, StabilitySelection]


def public_objects():
    named = {name: getattr(each, name) for each in (mcreg, mcreg.simulate) for name in each.__all__}
    named |= {kind.__name__: kind for kind in RETURNED}
    for name, each in named.items():
        yield name, each
        if inspect.isclass(each) and each is not mcreg.DataWarning:
            yield from (
                (f"{name}.{member}", value)
                for member, value in inspect.getmembers(each)
                if not member.startswith("_")
            )


def section(docstring, title):
    """The heading of each entry that has a description."""
    body = docstring.partition(f"\n\n{title}\n{'-' * len(title)}\n")[2].partition("\n\n")[0]
    return re.findall(r"^(\S.*)\n {4}\S", body, re.MULTILINE)


PUBLIC = dict(public_objects())


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_docstring_matches_its_signature(name):
    value = PUBLIC[name]
    assert value.__doc__
    if isinstance(value, property | cached_property) or inspect.ismodule(value):
        return
    if value in (*RETURNED, mcreg.DataWarning):
        return
    docstring, signature = inspect.cleandoc(value.__doc__), inspect.signature(value)
    headings = [heading.partition(" : ")[0] for heading in section(docstring, "Parameters")]
    described = [argument for heading in headings for argument in heading.split(", ")]
    assert described == [argument for argument in signature.parameters if argument != "self"]
    assert bool(section(docstring, "Returns")) == (signature.return_annotation is not None)


@pytest.mark.parametrize("name", mcreg.sklearn.__all__)
def test_an_estimator_describes_its_parameters_and_attributes(name):
    kind = getattr(mcreg.sklearn, name)
    headings = [each.partition(" : ")[0] for each in section(kind.__doc__, "Parameters")]
    assert headings == list(inspect.signature(kind).parameters)
    assert section(kind.__doc__, "Attributes")[0].startswith("coef_")


@pytest.mark.parametrize("name", [name for name in PUBLIC if name.endswith(".from_formula")])
def test_a_model_and_its_shortcut_have_an_objective_sources_and_an_example_that_runs(name):
    docstring = PUBLIC[name.partition(".")[0]].__doc__
    for each in docstring, PUBLIC[name].__doc__:
        assert re.search(r"minimizes?[^:]*::\n\n {4}\S", each)
        headings = re.findall(r"^(.+)\n-+$", each, re.MULTILINE)
        assert headings[-3:] == ["See Also", "References", "Examples"]
    example = doctest.DocTestParser().get_doctest(docstring, {}, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert (failed, attempted > 3) == (0, True)


def test_the_citation_has_the_packages_version():
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {mcreg.__version__}\n" in citation
