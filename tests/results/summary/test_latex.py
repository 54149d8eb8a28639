"""Every kind of summary compiles, and stays within the page."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import mcreg
from tests.helpers.datasets import table
from tests.helpers.locations import SAVED

HAS_LATEX = all(map(shutil.which, ["pdflatex", "kpsewhich"])) and bool(
    subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).stdout
)
pytestmark = pytest.mark.skipif(not HAS_LATEX, reason="needs LaTeX with booktabs")


def compiled(summaries, folder):
    """LaTeX's log."""
    body = "\n\\clearpage\n".join(each.as_latex() for each in summaries)
    start = "\\documentclass{article}\n\\usepackage{booktabs}\n\\begin{document}\n"
    (folder / "report.tex").write_text(f"{start}{body}\\end{{document}}\n", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "report.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True).returncode
    log = (folder / "report.log").read_text(errors="replace")
    assert status == 0, log[-2000:]
    assert "Missing character" not in log
    return log


@pytest.mark.filterwarnings("ignore::mcreg.DataWarning")
def test_the_summaries_of_all_models_fit_the_page(tmp_path):
    summaries = [
        mcreg.load(path, trusted=True).summary() for path in (SAVED / "v6").glob("*.mcreg")
    ]
    data, truth = mcreg.simulate.mcen_gaussian(n=200, p=80)
    data["site"] = np.resize(["north", "south", "a long name of a place"], 200)
    results = mcreg.mcen(truth.formula, data).fit([0.01, 0.005], fusion=1, n_clusters=3, cv=2)
    uncertain = results.refit(), results.bootstrap(3), results.stability_selection(n=2)
    log = compiled([*summaries, *(each.summary() for each in (results, *uncertain))], tmp_path)
    assert len(summaries) > 8
    assert re.findall(r"Overfull \\.box.*", log) == []


def test_names_full_of_markup_compile(tmp_path):
    mark = "\\input{x} & 5% $_^#~[*<|>\"' -- é ≥ β\n"
    data = table().rename(columns={"a": mark})
    data["site"] = "[" + mark + data["site"]
    model = mcreg.MCEN(data[[mark, "b"]], data.filter(regex="^x"), clusters=["[1]", mark])
    results = model.fit(0, fusion=0), mcreg.elastic_net("b ~ site", data).fit(0)
    summaries = [each.summary() for fit in results for each in (fit, fit.refit())]
    assert "Output written" in compiled(summaries, tmp_path)
    assert "-{}- é" in summaries[0].as_latex()


@pytest.mark.parametrize("prefix", ["HAMD_TOTAL_", "systolic_blood_pressure_"])
def test_long_names_fit_the_page_and_keep_an_estimate_beside_its_interval(prefix, tmp_path):
    data, _ = mcreg.simulate.group_fused_gaussian(n=200, p=10, equal_chance=1)
    question = "How often in the last four weeks have you had trouble sleeping "
    endog, exog = (
        data.filter(like="y").add_prefix(prefix),
        data.filter(like="x").add_prefix(question),
    )
    results = mcreg.GroupFusedLasso(endog, exog, groups=[1] * 8).fit(0.1, fusion_ratio=0.5)
    refit, lasso = results.refit().summary(), mcreg.ElasticNet(endog, exog).fit(0.1).summary()
    assert "Tied with" in refit.as_latex()
    assert "part 1 of" not in refit.as_latex()
    assert re.findall(r"Overfull \\.box.*", compiled([refit, lasso], tmp_path)) == []
