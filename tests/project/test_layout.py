"""The rules and the names of the developers' pages hold in the source."""

import ast
import re

import pytest

from mcreg.families import FAMILIES
from tests.helpers.locations import ROOT

PACKAGE = ROOT / "mcreg"
MODULES = {
    path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text(encoding="utf-8"))
    for path in PACKAGE.rglob("*.py")
}


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_a_folder_imports_only_from_those_above_it():
    table = page("development.md").partition("## Layout")[2].partition("\n## ")[0]
    order = re.findall(r"^\| `(\w+)/`", table, re.MULTILINE)
    assert set(order) == {name.partition("/")[0] for name in MODULES if "/" in name}
    upward = set()
    for name, tree in MODULES.items():
        folder = name.partition("/")[0]
        below = order[order.index(folder) + 1 :] if folder in order else order
        for node in ast.walk(tree):
            imported = node.module.split(".") if isinstance(node, ast.ImportFrom) else []
            if (
                imported[:1] == ["mcreg"]
                and {*imported[1:2]} & {*below}
                and "kernels" not in imported
            ):
                upward.add((name, node.module))
    assert {each for each in upward if each[0] != "_public.py"} == {
        ("results/results.py", "mcreg.resampling.bootstrap"),
        ("results/results.py", "mcreg.resampling.stability"),
    }


def test_no_code_outside_the_families_knows_one_by_name():
    naming = {
        name
        for name, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in FAMILIES
    }
    # The first has the default, and the simulators take a `family` of their own.
    outside = {name for name in naming if not name.startswith(("families/", "simulate/"))}
    assert outside == {"models/base.py"}


@pytest.mark.parametrize("name", ["development.md", "engine.md", "extending.md"])
def test_the_files_and_names_on_a_page_exist(name):
    sources = [path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".pyx", ".pxd", ".h")]
    paths = " ".join(path.as_posix() for path in [*sources, *(ROOT / "tests").rglob("*.py")])
    words = {word for path in sources for word in re.findall(r"\w+", path.read_text("utf-8"))}
    text = page(name).partition("## Building and checking")[0]
    quoted = re.findall(r"`([\w./]+)(?:\([^`]*\))?`", re.sub(r"(?s)```.*?```", "", text))
    assert len(quoted) > 30
    files = [each for each in quoted if re.search(r"/|\w\.(py|pyx|pxd|h)$", each)]
    assert [each for each in files if f"/{each}" not in paths and each != "docs/api.md"] == []
    names = {part for each in quoted if each not in files for part in each.split(".") if part}
    assert names - words - {"pyi"} == set()
