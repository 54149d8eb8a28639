"""Every public docstring describes the arguments of its signature, in their order."""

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
