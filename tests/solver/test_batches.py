"""Work on large matrices is cut into steps that Ctrl-C can end, and that change no result."""

import numpy as np
import pytest
from scipy import sparse

import mcreg
from mcreg.solver.kernels.control import Cancelled, Control
from mcreg.solver.kernels.eigen import eigh
from mcreg.solver.products import cross_products
from mcreg.solver.term_fusion import TermGraph
from tests.helpers.datasets import clustered
from tests.helpers.models import FIXED

X = clustered(0, n=30, p=70)[1]


def use_small_batches(monkeypatch):
    monkeypatch.setattr("mcreg._batches._BATCH_CELLS", 0)
    monkeypatch.setattr("mcreg.solver.products._LEAST_ROWS", 3)


class StopsMidway(Control):
    """As if Ctrl-C came just after the first look at it."""

    def raise_if_stopped(self):
        super().raise_if_stopped()
        self.cancel()


def graph_of(x):
    return TermGraph.of(np.corrcoef(x.T), 1, Control())


STEPS = {
    "dense products": lambda control: cross_products(X, X, control),
    "sparse products": lambda control: cross_products(sparse.csc_array(X), X, control),
    "eigenvectors": lambda control: eigh(np.asfortranarray(X.T @ X), control),
    "graph": lambda control: TermGraph.of(np.corrcoef(X.T), 1, control),
    "root of a graph": lambda control: graph_of(X).root(control),
}


@pytest.mark.parametrize("name", STEPS)
def test_work_that_has_begun_can_be_stopped(monkeypatch, name):
    use_small_batches(monkeypatch)
    with pytest.raises(Cancelled):
        STEPS[name](StopsMidway())


def test_the_root_of_a_singular_graph(monkeypatch):
    """Two sets that can each move as one at no cost, and a whole batch of lone terms."""
    use_small_batches(monkeypatch)
    labels = np.array([0, 1, 0, 2, 3, 4, 1, 0, 1, 0, 1])
    graph = TermGraph.of(0.6 * (labels == labels[:, None]), 1, Control())
    root = graph.root(Control())
    assert len(root) == 6
    np.testing.assert_allclose(root.T @ root, graph.matrix, atol=1e-13)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("kind", [mcreg.WeightedFusion, mcreg.ClusteringLasso, mcreg.TreeLasso])
def test_the_size_of_a_batch_changes_no_fit(monkeypatch, kind, family, form):
    y, x, _ = clustered(1, n=15, p=20, r=5)
    model = kind(y if family == "gaussian" else y > np.median(y, axis=0), form(x), family=family)
    tuning = FIXED[kind] | {"alpha": 0.1, "tol": 1e-10}
    whole = model.fit(**tuning)
    use_small_batches(monkeypatch)
    np.testing.assert_allclose(model.fit(**tuning).params, whole.params, atol=1e-7)
