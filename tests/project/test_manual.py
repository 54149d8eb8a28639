"""The code in the README and the manual runs, and prints what the page shows."""

import doctest
import re
import runpy
import sys

import pytest
from markdown_it import MarkdownIt
from matplotlib.image import imread

from tests.helpers.locations import ROOT

pytestmark = [pytest.mark.manual, pytest.mark.all_cores]

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
KINDS = {"python", "output", "sh", "text", "{eval-rst}", "{toctree}"}


def blocks_of(page):
    tokens = MarkdownIt().parse(page.read_text(encoding="utf-8"))
    return [token for token in tokens if token.type in ("fence", "code_block")]


def place(page, block):
    return f"{page.name}, line {block.map[0] + 1}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_block_escapes_the_check(page):
    before = None
    for block in blocks_of(page):
        assert block.info in KINDS or block.info.startswith("{include} "), place(page, block)
        assert block.info != "output" or before == "python", place(page, block)
        before = block.info


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(block.info == "python" for block in blocks_of(page))],
    ids=lambda page: page.name,
)
def test_the_code_prints_what_the_page_shows(page, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    blocks, namespace = blocks_of(page), {"__name__": "__main__"}
    for block, after in zip(blocks, [*blocks[1:], None], strict=True):
        if block.info != "python":
            continue
        padding = "\n" * (block.map[0] + 1)  # so that a traceback has the page's line numbers
        exec(compile(padding + block.content, page, "exec"), namespace)
        printed = capsys.readouterr().out
        shown = after.content if after and after.info == "output" else ""
        flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
        if not doctest.OutputChecker().check_output(shown, printed, flags):
            pytest.fail(f"{place(page, block)} shows:\n{shown}\nbut prints:\n{printed}", False)


def test_the_source_files_that_the_pages_name_exist():
    folders = "benchmarks", "docs", "examples", "mcreg", "tests"
    files = [*ROOT.iterdir(), *(file for name in folders for file in (ROOT / name).rglob("*"))]
    for page in PAGES:
        for name in re.findall(r"`([\w/]+\.(?:py|pyx|pxd|h|md))`", page.read_text("utf-8")):
            assert any(file.match(name) for file in files), f"{page.name} names {name}"


def test_the_readmes_picture_can_be_redrawn(monkeypatch, tmp_path):
    script, picture = ROOT / "docs" / "draw_seasons.py", tmp_path / "seasons.png"
    monkeypatch.setattr(sys, "argv", [str(script), str(picture)])
    runpy.run_path(str(script))
    assert imread(picture).shape == imread(ROOT / "docs" / picture.name).shape


def test_ci_runs_the_readmes_test_command():
    lines = (ROOT / "README.md").read_text(encoding="utf-8").splitlines()
    (command,) = [line for line in lines if ".venv/bin/pytest" in line]
    assert f"\n{command} || exit\n" in (ROOT / ".ci" / "run").read_text()
