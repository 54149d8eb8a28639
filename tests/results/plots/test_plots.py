"""What the plots draw, read back from their artists."""

import itertools
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.metrics import roc_auc_score, roc_curve

import mcreg
from tests.helpers.datasets import clustered, of_family, with_holes
from tests.helpers.figures import drawn, texts
from tests.helpers.models import FIXED, every_model_of_some_family, fixed_fit


def stars(ax):
    return [line.get_xydata()[0].tolist() for line in ax.lines if line.get_marker() == "*"]


@every_model_of_some_family
def test_every_model_draws_on_given_axes_also_when_loaded(kind, family, tmp_path):
    y, x, _ = of_family(family, 0, n=100, r=4)
    model = kind(y, x, family=family)
    model.fit(**FIXED[kind] | {"alpha": [0.1, 0.03]}, cv=2).save(tmp_path / "model")
    results, (figure, axes) = mcreg.load(tmp_path / "model"), plt.subplots(2, 2, figsize=(12, 9))
    path = model.fit_path(**FIXED[kind] | {"alpha": [0.1, 0.03]})
    plots = results.plot_coefs, results.plot_cv, results.plot_clusters, path.plot
    for plot, ax in zip(plots, axes.flat, strict=True):
        assert plot(ax=ax) is figure
        assert all([ax.get_xlabel(), ax.get_ylabel(), ax.get_title(), ax.has_data()])
    drawn(figure)
    assert len(plt.get_fignums()) == 1


def test_the_heat_map_has_the_standardized_coefficients_by_cluster():
    y, x, _ = clustered(0)
    results = mcreg.MCEN(y, x).fit(0.15, fusion=0.1, n_clusters=2)
    ax = drawn(results.plot_coefs())
    terms, responses = texts(ax.get_yticklabels()), texts(ax.get_xticklabels())
    assert responses == ["y1", "y3", "y5", "y2", "y4", "y6"]
    expected = results.params.drop("Intercept") * np.outer(x.std(axis=0), 1 / y.std(axis=0))
    assert set(terms) == set(expected.index[expected.any(axis=1)])
    cells = ax.images[0].get_array()
    assert_allclose(cells.filled(0), expected.loc[terms, responses])
    assert np.array_equal(cells.mask, expected.loc[terms, responses] == 0)
    strongest = expected.abs().max(axis=1).nlargest(2).index
    assert set(texts(drawn(results.plot_coefs(max_terms=2)).get_yticklabels())) == set(strongest)


def test_the_similarity_is_the_correlation_of_the_fits_with_a_box_for_each_cluster():
    y, x, _ = clustered(0, r=5)
    results = mcreg.MCEN(y, x).fit(0.05, fusion=0.1, n_clusters=2)
    ax = drawn(results.plot_clusters())
    names = texts(ax.get_xticklabels())
    assert names == texts(ax.get_yticklabels()) == ["y1", "y3", "y5", "y2", "y4"]
    assert_allclose(ax.images[0].get_array(), results.fittedvalues[names].corr())
    boxes = [box.get_bbox().bounds for box in ax.patches]
    assert boxes == [(-0.5, -0.5, 3, 3), (2.5, 2.5, 2, 2)]


def test_the_path_has_a_line_for_each_coefficient():
    y, x, _ = clustered(0, p=3, r=2)
    path = mcreg.ElasticNet(y, x).fit_path([0.5, 0.1, 0.0])
    ax = drawn(path.plot())
    scales = np.outer(x.std(axis=0), 1 / y.std(axis=0))
    expected = np.array([(each.params[1:] * scales).to_numpy().ravel() for each in path]).T
    lines = np.array([line.get_ydata() for line in ax.lines if len(line.get_ydata()) == 3])
    assert_allclose(lines[lines[:, -1].argsort()], expected[expected[:, -1].argsort()])
    assert sorted(texts(ax.get_legend().get_texts())) == ["x1", "x2", "x3"]
    assert ax.get_xlim() == (0.5, 0)


@pytest.mark.parametrize("rule", ["min", "1se"])
def test_the_surface_has_every_score_and_marks_the_choice(rule):
    model = mcreg.MCEN(*clustered(0)[:2])
    results = model.fit([0.3, 0.1, 0.03, 0], fusion=[0.1, 10], n_clusters=[1, 2], cv=3, rule=rule)
    ax, tuning = drawn(results.plot_cv()), results.tuning
    names = texts(ax.get_yticklabels())
    for name, mesh in zip(names, ax.collections, strict=True):
        rows = results.cv_results.query(
            "n_clusters == {} and fusion == {}".format(*name.split(","))
        )
        assert_allclose(mesh.get_array().ravel(), rows["score"])
    row = names.index(f"{tuning['n_clusters']}, {tuning['fusion']:g}")
    assert stars(ax) == [[tuning["alpha"], row]]


def test_other_searches_mark_their_choice():
    y, x, _ = clustered(0, r=3)
    model = mcreg.ElasticNet(y, x)
    results = model.fit(cv=3)
    best = results.cv_results["score"].min()
    assert stars(drawn(results.plot_cv())) == [[results.tuning["alpha"], best]]
    results = model.fit(0.1, l1_ratio=[0.1, 0.5, 1], cv=3)
    row = [0.1, 0.5, 1].index(results.tuning["l1_ratio"])
    assert stars(drawn(results.plot_cv())) == [[results.cv_results["score"].min(), row]]
    results = model.fit(l1_ratio=[0.5, 1], per_response=True, cv=3)
    alphas = results.tuning["alpha"].values()
    assert stars(drawn(results.plot_cv())) == [[alpha, k] for k, alpha in enumerate(alphas)]


def test_roc_curves_are_scikit_learns():
    y, x, _ = of_family("binomial", 0, n=200, r=3)
    x = x.round()  # so that predictions tie
    results = mcreg.ElasticNet(y[:100], x[:100], family="binomial").fit(0.08)
    y, x, weights = with_holes(y[100:], 0), x[100:], np.arange(100) % 3 + 1
    ax = drawn(results.plot_roc((y, x), weights=weights))
    chances = results.predict(x).to_numpy()
    for line, label in zip(ax.lines[1:], texts(ax.get_legend().get_texts()), strict=True):
        seen = ~np.isnan(y[:, k := int(label[1]) - 1])
        both, own = (y[seen, k], chances[seen, k]), {"sample_weight": weights[seen]}
        expected = np.column_stack(roc_curve(*both, **own, drop_intermediate=False)[:2])
        assert_allclose(np.unique(line.get_xydata(), axis=0), np.unique(expected, axis=0))
        assert label.endswith(f"({roc_auc_score(*both, **own):.3f})")
    assert "the rows fitted" in drawn(results.plot_roc()).get_title()


def test_names_are_shown_as_text():
    names = ["$\\frac{$", "_first", "two\nlines", "<b>&", "n" * 300]
    shown = [r"\$\frac{\$", "_first", r"two\nlines", "<b>&", "n" * 19 + "…" + "n" * 20]
    y, x, _ = of_family("binomial", 0, n=150, p=5, r=5)
    endog, exog = pd.DataFrame(y, columns=names), pd.DataFrame(x, columns=names)
    model = mcreg.MCEN(endog, x, family="binomial", clusters=names)
    results = model.fit(0.001, fusion=1)
    for plot in results.plot_coefs, results.plot_clusters:
        assert texts(drawn(plot()).get_xticklabels()) == shown
    legend = texts(drawn(results.plot_roc()).get_legend().get_texts())
    assert {label.rsplit(" (")[0] for label in legend} == set(shown)
    with plt.rc_context({"text.parse_math": False}):
        figure = mcreg.ElasticNet(y, exog).fit_path([0.1, 0.001]).plot()
    assert set(texts(drawn(figure).get_legend().get_texts())) == set(shown)


def test_labels_do_not_overlap_at_80_responses_and_40_terms():
    rng = np.random.default_rng(0)
    x, labels = rng.standard_normal((30, 2500)), np.arange(80) % 5
    y = x[:, labels] + rng.standard_normal((30, 80)) / 3
    exog = pd.DataFrame(x, columns=[f"x{10 * j}" for j in range(2500)])
    results = mcreg.MCEN(y, exog, clusters=labels).fit(0.25, fusion=0.1)
    for plot, n_rows in (results.plot_coefs, 40), (results.plot_clusters, 80):
        (figure := plot()).draw_without_rendering()
        ax = figure.axes[0]
        for ticks, count in (ax.get_xticklabels(), 80), (ax.get_yticklabels(), n_rows):
            boxes = [tick.get_window_extent() for tick in ticks]
            assert len(ticks) == count
            assert min(tick.get_fontsize() for tick in ticks) > 6
            assert not any(box.overlaps(after) for box, after in itertools.pairwise(boxes))


def test_nothing_selected_and_one_response():
    y, x, _ = clustered(0)
    for model in mcreg.MCEN(y, x), mcreg.MCEN(y[:, 0], x):
        path = model.fit_path([100], fusion=1, n_clusters=1)
        for figure in path.plot(), path[0].plot_coefs():
            assert "No term is selected" in drawn(figure).texts[0].get_text()
        assert drawn(path[0].plot_clusters()).images[0].get_array().mask.all()
    assert_allclose(drawn(fixed_fit(model).plot_clusters()).images[0].get_array(), [[1]])


def test_what_cannot_be_drawn(monkeypatch):
    results = fixed_fit(mcreg.MCEN(*clustered(0)[:2]))
    with pytest.raises(ValueError, match="every tuning value was fixed"):
        results.plot_cv()
    with pytest.raises(ValueError, match="for family='binomial', not 'gaussian'"):
        results.plot_roc()
    with pytest.raises(ValueError, match="max_terms"):
        results.plot_coefs(max_terms=0)
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes, not str"):
        results.plot_clusters("left")
    assert not plt.get_fignums()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="`plot` extra"):
        results.plot_coefs()


@pytest.mark.parametrize("least", [0.45, 0.2, 0.06, 0.02, 0.003, 1e-6, 0])
def test_the_labels_of_alpha_are_several_and_apart(least):
    path = mcreg.ElasticNet(*clustered(0, p=3, r=2)[:2]).fit_path([0.5, 0.48, least])
    ax = drawn(path.plot())
    ticks = [tick for tick in ax.get_xticklabels(which="both") if tick.get_text()]
    boxes = [tick.get_window_extent() for tick in ticks if least <= tick.get_position()[0] <= 0.5]
    assert len(boxes) >= 2
    assert not any(box.overlaps(other) for box, other in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("alphas", [[1, 0.3, 0.1, 0.01, 0], [1, 0.1, 0.01], [0.1], [0]])
def test_each_count_of_terms_stands_over_its_alpha(alphas):
    path = mcreg.ElasticNet(*clustered(0, r=2)[:2]).fit_path(alphas)
    ax = drawn(figure := path.plot())
    top = figure.axes[1]
    counts = {each.tuning["alpha"]: each.params[1:].any(axis=1).sum() for each in path}
    assert len(top.get_xticks()) >= len(alphas) - 1
    for alpha, text in zip(top.get_xticks(), texts(top.get_xticklabels()), strict=True):
        assert text == str(counts[alpha])
        assert_allclose(top.transData.transform((alpha, 0)), ax.transData.transform((alpha, 0)))


def test_a_search_by_response_shows_its_l1_ratio():
    model = mcreg.ElasticNet(*clustered(0, r=3)[:2])
    results = model.fit(0.1, l1_ratio=[1, 0, 0.5], per_response=True, cv=3)
    best = results.cv_results.sort_values("score").groupby("response")["l1_ratio"].first()
    ax = drawn(results.plot_cv())
    assert (ax.get_xlabel(), stars(ax)) == ("l1_ratio", [[v, k] for k, v in enumerate(best)])
    results = model.fit([0.3, 0.1], l1_ratio=[0.5, 1], per_response=True, cv=3)
    best = results.cv_results.sort_values("score").groupby("response")["l1_ratio"].first()
    shown = texts(drawn(results.plot_cv()).get_yticklabels())
    assert shown == [f"{name} ({ratio:g})" for name, ratio in best.items()]


def test_long_names_stay_distinct():
    y, x, _ = clustered(0, r=3)
    words = "speed", "price", "quality"
    names = [f"How satisfied are you with the {word} of the service that you got" for word in words]
    results = mcreg.ElasticNet(pd.DataFrame(y, columns=names), x).fit(0.1)
    shown = texts(drawn(results.plot_coefs()).get_xticklabels())
    assert all(word in label and len(label) <= 40 for word, label in zip(words, shown, strict=True))


@pytest.mark.parametrize(
    "search", [{"fusion": 1}, {"fusion": [0, 1]}, {"fusion": [0.5, 1], "alpha": 0.05}], ids=str
)
def test_the_cv_plot_marks_the_baselines(search):
    results = mcreg.MCEN(*clustered(0)[:2]).fit(n_clusters=2, cv=3, **search)
    ax, scores = drawn(results.plot_cv()), results.evidence.scores["score"].drop("chosen")
    lines = {line.get_label(): line.get_xydata() for line in ax.lines}
    labels = [f"{name.capitalize()}: {score:.3f}" for name, score in scores.items()]
    assert set(labels) <= set(texts(ax.get_legend().get_texts()))
    if search["fusion"] == [0, 1]:
        best = results.cv_results.query("fusion == 0").nsmallest(1, "score")
        assert lines[labels[1]].tolist() == [[best["alpha"].item(), 0]]
    else:
        assert_allclose([lines[label][0, int("alpha" not in search)] for label in labels], scores)


def test_the_cluster_plot_shows_stability_and_signs():
    y, x, _ = clustered(1, r=4)
    results = mcreg.MCEN(y * [1, 1, -1, 1], x, signs="auto").fit(fusion=1, n_clusters=2)
    ax = drawn(results.plot_clusters())
    assert texts(ax.get_yticklabels()) == ["y1", "y3 (reversed)", "y2", "y4"]
    assert texts(ax.texts) == [f"{each:.2f}" for each in results.evidence.stability]
    signed = (results.fittedvalues * results.signs)[["y1", "y3", "y2", "y4"]]
    assert_allclose(ax.images[0].get_array(), signed.corr(), atol=1e-9)
