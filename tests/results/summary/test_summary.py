"""The summary as text, HTML and LaTeX."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import mcreg
from tests.helpers.datasets import clustered, table
from tests.helpers.models import every_model, fixed_fit
from tests.helpers.summaries import html_tables


def test_the_tables_hold_the_results_ordered_by_cluster():
    y, x, _ = clustered(0)
    results = mcreg.MCEN(y, x).fit([0.1, 0.2], fusion=1, n_clusters=2)
    tables = html_tables(results.summary())
    order = ["y1", "y3", "y5", "y2", "y4", "y6"]
    assert [row[-1] for row in tables["Clusters, estimated"][1:]] == ["y1, y3, y5", "y2, y4, y6"]

    header, *rows = tables["Fit by response"]
    fit = pd.DataFrame(rows, columns=header).set_index("Response").astype(float)
    assert list(fit.index) == order
    np.testing.assert_allclose(fit["R-squared"], results.rsquared[order], atol=5e-4)
    np.testing.assert_allclose(fit["RMSE"], results.resid[order].std(ddof=0), atol=5e-4)
    assert list(fit["Terms"]) == list((results.params.iloc[1:][order] != 0).sum())
    assert fit["CV loss"].mean() == pytest.approx(results.cv_results["score"].min(), abs=5e-4)

    groups, header, *rows = tables["Coefficients"]
    assert groups == ["", "Cluster 1", "Cluster 2"]
    shown = pd.DataFrame(rows, columns=header).set_index("")
    selected = results.params[(results.params != 0).any(axis=1)]
    assert list(shown) == order
    assert sorted(shown.index) == sorted(selected.index)
    expected = selected.loc[shown.index, order]
    assert np.array_equal(shown == ".", expected == 0)
    np.testing.assert_allclose(shown.replace(".", "0").astype(float), expected, atol=5e-4)


def test_all_forms_say_the_same():
    y, x, _ = clustered(0)
    summary = mcreg.ElasticNet(y, x).fit(per_response=True, cv=3).summary()
    assert str(summary) == repr(summary) == summary.as_text()
    assert summary._repr_html_() == summary.as_html()
    text = [line.split() for line in summary.as_text().splitlines()]
    latex = summary.as_latex().replace("$-$", "-")
    for rows in html_tables(summary).values():
        for row in rows:
            assert " ".join(row).split() in text
            assert " & ".join(row).replace("_", r"\_") in latex


def test_names_are_shown_as_text():
    y, x, _ = clustered(0, p=2, r=2)
    names = ["<b>a & b</b>", "5%_$x$", "[t]{\\}", "two\nlines"]
    frame = pd.DataFrame(np.hstack([y, x]), columns=names)
    model = mcreg.MCEN(frame[names[:2]], frame[names[2:]], clusters=["<i>", "#"])
    summary = model.fit(0, fusion=0).summary()
    assert html_tables(summary)["Coefficients"][:2] == [
        ["", "Cluster <i>", "Cluster #"],
        ["", *names[:2]],
    ]
    assert html.escape(names[0]) in summary.as_html()
    assert not re.search(r"<b>|<i>|\$", summary.as_html())
    assert r"\textless{}b\textgreater{}a \& b" in summary.as_latex()
    assert r"5\%\_\$x\$" in summary.as_latex()
    assert r"{[}t{]}\{\textbackslash{}\}" in summary.as_latex()
    assert r"two\nlines" in summary.as_text()


@every_model
def test_no_part_of_any_summary_takes_a_name_for_markup(kind):
    mark = "<b>&_%$\u202e"
    data = table().add_prefix(mark).rename(columns={mark + "site": "site"})
    data["site"] = mark + data["site"]
    model = kind.from_formula(f"`{mark}a` + `{mark}b` ~ .", data)
    summary = fixed_fit(model).summary()
    n_names = summary.as_text().count(r"<b>&_%$\u202e")
    assert n_names > 5
    assert summary.as_html().count(r"&lt;b&gt;&amp;_%<span>&#36;</span>\u202e") >= n_names
    assert summary.as_latex().count(r"\textless{}b\textgreater{}\&\_\%\$") >= n_names
    assert "<b>" not in summary.as_html() + summary.as_latex()


@pytest.mark.parametrize(("p", "r"), [(30, 80), (25_000, 4), (10, 300)])
def test_large_models_stay_readable(p, r):
    y, x, labels = clustered(0, n=40, p=p, r=r, n_clusters=4)
    results = mcreg.MCEN(y, x, clusters=labels).fit(0.1, fusion=1)
    text = results.summary().as_text()
    assert max(map(len, text.splitlines())) <= 100
    assert len(text.splitlines()) < 450
    assert ("strongest of" in text) == (p > 10)
    assert ("Only 100 of the 300 responses" in text) == (r == 300)


def test_an_empty_model_without_an_intercept():
    y, x, _ = clustered(0)
    summary = mcreg.MCEN(y, x, intercept=False).fit(5, fusion=1, n_clusters=2).summary()
    assert re.search(r"Terms selected: +0 of 8", summary.as_text())
