"""The tree of responses, one term's path, and the clusters of predictors."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import dendrogram, linkage
from scipy.spatial.distance import squareform

import mcreg
from tests.helpers.datasets import clustered, table
from tests.helpers.distance_correlation import distance_correlation
from tests.helpers.figures import drawn, texts
from tests.helpers.locations import SAVED


def reloaded(results, folder):
    results.save(folder / "model")
    return mcreg.load(folder / "model")


def positions(ax):
    return [int(name[1:]) - 1 for name in texts(ax.get_xticklabels())]


def boxes(ax):
    return [(box.get_x() + 0.5, box.get_width()) for box in ax.patches]


@pytest.mark.parametrize("kind", [mcreg.GroupFusedLasso, mcreg.TreeLasso])
def test_the_tree_is_scipys_dendrogram_over_the_similarity(kind, tmp_path):
    y, x, _ = clustered(0, r=7, n_clusters=3)
    if kind is mcreg.TreeLasso:
        results, similarity, method = kind(y, x).fit(0.1), np.corrcoef(y.T), "complete"
    else:
        results, method = kind(y, x, screen=3).fit(0.1, fusion_ratio=0.1, n_groups=3), "average"
        similarity = np.array([[distance_correlation(a, b, np.ones(60)) for a in y.T] for b in y.T])
    expected = dendrogram(linkage(squareform(1 - similarity, checks=False), method), no_plot=True)
    ax = drawn(reloaded(results, tmp_path).plot_tree())
    order = positions(ax)
    assert order == expected["leaves"]
    assert_allclose(ax.images[0].get_array(), similarity[np.ix_(order, order)], atol=1e-9)
    brackets = np.array(ax.collections[0].get_segments())
    by_height = np.argsort(np.array(expected["dcoord"])[:, 1])
    places, heights = (np.array(expected[name])[by_height] for name in ("icoord", "dcoord"))
    assert_allclose(brackets[..., 0], (places - 5) / 10)
    above = -0.5 - brackets[..., 1]
    assert_allclose(above / above.max(), heights / heights.max(), atol=1e-9)
    outlined = [{f"y{k + 1}" for k in order[int(at) :][:size]} for at, size in boxes(ax)]
    assert outlined == ([] if kind is mcreg.TreeLasso else list(map(set, results.groups.values())))


def test_a_given_tree_keeps_a_constant_response_in_grey():
    y, x, _ = clustered(0, r=3)
    model = mcreg.TreeLasso(y * [1, 0, 1], x, tree=[[0, 1, 0.2, 2], [2, 3, 1, 3]])
    with pytest.warns(mcreg.DataWarning, match="Constant"):
        ax = drawn(model.fit(0.1).plot_tree())
    assert positions(ax) == [2, 0, 1]
    assert ax.images[0].get_array().mask.all(axis=0).tolist() == [False, False, True]


def test_one_response_is_a_tree_without_branches(tmp_path):
    results = mcreg.GroupFusedLasso(*clustered(0, r=1)[:2]).fit(0.1, cell_weight=None)
    assert positions(drawn(reloaded(results, tmp_path).plot_tree())) == [0]


def test_a_fit_without_a_tree_says_why():
    y, x, _ = clustered(0, r=2)
    given = mcreg.GroupFusedLasso(y, x, groups=[1, 1]).fit(0.1, fusion_ratio=0)
    for results in given, mcreg.ElasticNet(y, x).fit(0.1):
        with pytest.raises(AttributeError, match="has no tree; TreeLasso does"):
            results.plot_tree()
    with pytest.raises(AttributeError, match="from before format 6"):
        mcreg.load(SAVED / "v5" / "TreeLasso.mcreg", trusted=True).plot_tree()


def test_predictors_are_drawn_by_cluster(tmp_path):
    data, _ = mcreg.simulate.clustering_lasso_example(5, 200)
    x = data.drop(columns="y").iloc[:, [0, 3, 6, 1, 4, 7, 2, 5, 8]]
    results = mcreg.ClusteringLasso(data["y"], x).fit(0.2, min_corr=0.5, min_share=0)
    ax = drawn(reloaded(results, tmp_path).plot_clusters())
    names = texts(ax.get_xticklabels())
    assert results.term_clusters[names].tolist() == [1, 1, 1, 2, 2, 2, 3, 3, 3]
    assert_allclose(ax.images[0].get_array(), x[names].corr(), atol=1e-9)
    assert boxes(ax) == [(0, 3), (3, 3), (6, 3)]
    is_selected = (results.params[names[::3]] != 0).tolist()
    assert [box.get_linestyle() == "-" for box in ax.patches] == is_selected == [True, True, False]


def test_of_many_predictors_the_selected_come_first_and_none_that_was_screened_out():
    y, x, _ = clustered(0, p=400, r=2, rho=0.8)
    results = mcreg.ClusteringLasso(y, x, screen=150).fit(0.3, min_corr=0.7, min_share=0)
    shown = results._similarity.members
    assert set(np.flatnonzero(results.params[1:].any(axis=1))) < set(shown)
    assert results.term_clusters.iloc[shown].all()
    ax = drawn(results.plot_clusters())
    assert ax.images[0].get_array().shape == (100, 100)
    assert "100 of the 150 terms" in ax.get_title()


def test_an_earlier_file_still_draws_its_responses():
    results = mcreg.load(SAVED / "v5" / "ClusteringLasso.mcreg")
    assert drawn(results.plot_clusters()).get_xlabel() == "Response"


def test_one_terms_path_has_its_coefficients_with_a_colour_for_each_group():
    y, x, labels = clustered(0)
    path = mcreg.GroupFusedLasso(y, x, groups=labels).fit_path(fusion_ratio=0.5)
    name = path[-1].params[1:].abs().sum(axis=1).idxmax()
    ax = drawn(path.plot(term=name))
    order, lines = texts(ax.get_legend().get_texts()), ax.lines[1:]
    assert order == ["y1", "y3", "y5", "y2", "y4", "y6"]
    expected = pd.DataFrame([results.params.loc[name, order] for results in path])
    assert_allclose([line.get_ydata() for line in lines], expected.T)
    assert_allclose(lines[0].get_xdata(), path.alphas)
    assert (
        pd.factorize(np.array([each.get_color() for each in lines]))[0].tolist()
        == [0] * 3 + [1] * 3
    )


def test_a_tuple_may_be_one_name():
    y, x, _ = clustered(0, p=2)
    path = mcreg.ElasticNet(y, pd.DataFrame(x, columns=[("u", 1), ("u", 2)])).fit_path([0.1, 0.01])
    assert [ax.get_title() for ax in path.plot(term=("u", 2)).axes] == ["('u', 2)"]


def test_a_factor_gets_a_panel_for_each_dummy_and_a_curve_goes_by_its_row():
    model = mcreg.elastic_net("a + b ~ x1 + site", table(), smooth=True)
    path = model.fit_path([0.1, 0.01])
    figure = path.plot(term=["site", "s(x1)[1]"])
    assert [ax.get_title() for ax in figure.axes] == path[0].params.index[2:5].tolist()
    _, ax = plt.subplots()
    assert path.plot(ax, term="x1") is ax.figure
    with pytest.raises(ValueError, match="ax holds one column's panel, but term names 2"):
        path.plot(ax, term="site")
    with pytest.raises(ValueError, match=r"'x_1'.*'x1'"):
        path.plot(term="x_1")
    with pytest.raises(ValueError, match="other than the intercept"):
        path.plot(term="Intercept")
