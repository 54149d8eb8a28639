"""Sphinx's settings for the manual."""

import sys
from types import ModuleType
from typing import get_args, get_type_hints

from sphinx import addnodes
from sphinx.util import logging

import mcreg

project = "mcreg"
author = copyright = "The mcreg developers"
release = mcreg.__version__
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc"]
html_theme = "furo"
html_show_sourcelink = False
html_use_index = False
smartquotes = False  # docstrings quote strings as Python does
myst_heading_anchors = 4

nitpicky = True
default_role = "py:obj"
# In a docstring, a word in backticks may be an argument or a label, which has no entry.
nitpick_ignore_regex = [("py:obj", "[a-z][a-z0-9_]*|Intercept")]

autodoc_default_options = {
    "members": True,
    "inherited-members": True,
    "exclude-members": "from_formula",
}
autodoc_member_order = "groupwise"
autodoc_typehints = "none"  # the docstrings' types say more than `Any`
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"


def returned_by(method):
    return get_type_hints(method)["return"]


# These classes have no public module. A stand-in keeps their private ones out of the manual.
returned = sys.modules["returned"] = ModuleType("returned")
returned.Evidence, _ = get_args(returned_by(mcreg.Results.evidence.fget))
returned.StabilitySelection = returned_by(mcreg.Results.stability_selection)
returned.Bootstrap = returned_by(mcreg.Results.bootstrap)
returned.Refit = returned_by(mcreg.Results.refit)
returned.Summary = returned_by(mcreg.Results.summary)


def hide_stand_in(app, doctree):
    for prefix in list(doctree.findall(addnodes.desc_addname)):
        if prefix.astext() == "returned.":
            prefix.parent.remove(prefix)


def require_public_names(app, env):
    documented = env.domains["py"].objects
    for module in mcreg, mcreg.simulate, mcreg.sklearn:
        for name in (f"{module.__name__}.{each}" for each in module.__all__):
            if name not in documented:
                logging.getLogger(__name__).warning("%s is missing from api.md", name)


def setup(app):
    app.connect("doctree-read", hide_stand_in)
    app.connect("env-check-consistency", require_public_names)
