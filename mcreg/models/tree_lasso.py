"""The tree-guided group lasso of Kim and Xing."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.data.arguments.response_tree import read_tree
from mcreg.models.base import ModelKeywords, documented
from mcreg.models.fitting import PenalizedModel, fit_method, path_method
from mcreg.models.learned.similarity import response_correlations
from mcreg.results.path import PathResults
from mcreg.results.record import Findings, Record
from mcreg.results.results import Results
from mcreg.results.similarity import Similarity
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.structured import NO_PAIRS, Structure, StructuredPenalty, positions_among
from mcreg.solver.trees import grow_tree, leaf_order, tree_nodes
from mcreg.tuning.grid import Grid, Setting
from mcreg.tuning.options import FitKeywords, PathKeywords


@documented
class TreeLasso(PenalizedModel):
    """Selects a term for several responses together, the more so the closer they are in a tree.

    It is the tree-guided group lasso. With b_jv the coefficients of term j for the responses under
    the node v, it minimizes::

        loss(intercept + X B)  +  alpha · Σ_j Σ_v w_v · ‖b_jv‖₂

    The loss is that of `ElasticNet`. If h is a node's height as a share of the root's, w_v is
    1 - h_v, times the h of each ancestor.

    Parameters
    ----------
    tree : array, optional
        A SciPy linkage matrix whose leaves are the responses, in their order. By default it is
        the complete-linkage tree on 1 - correlation.
    **options
        The keywords that all models take, such as `family`, `weights` and `penalty_factor`.

    See Also
    --------
    GroupFusedLasso : Shares terms within groups, and makes effects equal.
    ElasticNet : Shares them among all responses, or none.

    References
    ----------
    Kim, S. and Xing, E. P. (2012). Tree-guided group lasso for multi-response regression with
    structured sparsity, with an application to eQTL mapping. Annals of Applied Statistics, 6,
    1095-1117.

    Examples
    --------
    >>> import mcreg
    >>> data, _ = mcreg.simulate.mcen_gaussian(p=30, eta=0.5)  # y1 and y2 are of one cluster
    >>> results = mcreg.TreeLasso(data[["y1", "y2", "y15"]], data.filter(like="x")).fit()
    >>> results.groups
    {1: ['y1', 'y2'], 2: ['y1', 'y2', 'y15']}
    """

    _title = "Tree-Guided Group Lasso"

    def __init__(
        self, endog: Any, exog: Any, *, tree: Any = None, **options: Unpack[ModelKeywords]
    ) -> None:
        super().__init__(endog, exog, **options)
        self._refuse_factors_by_cell()
        self._tree = None if tree is None else read_tree(tree, len(self.endog_names))

    @fit_method
    def fit(self, alpha: Any = None, **options: Unpack[FitKeywords]) -> Results:
        """Fit the model, choosing `alpha` by cross-validation.

        Parameters
        ----------
        alpha : float, sequence or None
            The strength of the penalty. A scalar fixes it, a sequence lists candidates, and None
            searches a default grid.
        **options
            How to cross-validate and solve, such as `cv`, `scoring`, `tol` and `n_jobs`.
        """
        return self._fit_grid(alpha, Grid({}), **options)

    @path_method
    def fit_path(self, alpha: Any = None, **options: Unpack[PathKeywords]) -> PathResults:
        """Fit the model at many values of `alpha`, without cross-validation.

        Parameters
        ----------
        **options
            `tol`, `maxiter`, `n_jobs` and `progress`.
        """
        return self._fit_grid_path(alpha, Grid({}), **options)

    def _tree_of(self, sample: Sample) -> tuple[Floats, Ints]:
        """The tree, and the response at each leaf."""
        if self._tree is not None:
            return self._tree, np.arange(len(self._tree) + 1)
        tree = sample.learned("tree", lambda: grow_tree(response_correlations(sample), "complete"))
        return tree, sample.y.varying

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        (tree, leaves), varying = self._tree_of(sample), sample.y.varying
        # Without a constant response, a node may be the same set as one below it.
        totals: dict[tuple[int, ...], float] = defaultdict(float)
        for node, weight in zip(tree_nodes(tree), _node_weights(tree), strict=True):
            sample.control.raise_if_stopped()
            totals[tuple(positions_among(varying, leaves[node]).tolist())] += weight
        groups = sorted((group for group in totals if len(group) > 1 and totals[group]), key=len)
        penalty = StructuredPenalty(
            Structure(varying, [np.array(group) for group in groups], 0, NO_PAIRS),
            self._factors_in(sample),
            cell_weights=np.array([[totals[k,] for k in range(len(varying))]]),
            group_weights=np.array([[totals[group] for group in groups]]),
            pair_weights=np.empty((1, 0)),
        )
        return Problem(sample, penalty)

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        tree, leaves = self._tree_of(problem.sample)
        merged = tree_nodes(tree)[len(leaves) :]
        return Findings(
            groups={number: leaves[node] for number, node in enumerate(merged, start=1)},
            groups_title="Merges of the tree, " + ("derived" if self._tree is None else "as given"),
            neighbours=[leaves[leaf_order(tree)]],
        )

    def _similarity(self, sample: Sample, record: Record) -> Similarity:
        (tree, leaves), varying = self._tree_of(sample), sample.y.varying
        matrix = np.full((record.n_responses, record.n_responses), np.nan)
        matrix[np.ix_(varying, varying)] = response_correlations(sample)
        return Similarity("Correlation", leaves, matrix[np.ix_(leaves, leaves)], tree)


def _node_weights(tree: Floats) -> Floats:
    """(1 - h) times the product of h over the ancestors, where h is a share of the root's height.

    The weights above each leaf sum to 1.
    """
    n_leaves = len(tree) + 1
    heights = np.append(np.zeros(n_leaves), tree[:, 2])
    heights /= heights[-1] or 1
    inherited = np.ones(len(heights))
    for node in reversed(range(n_leaves, len(heights))):
        inherited[tree[node - n_leaves, :2].astype(int)] = inherited[node] * heights[node]
    return (1 - heights) * inherited
