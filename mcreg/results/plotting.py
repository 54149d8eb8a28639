"""The methods of `Results` that draw. They load Matplotlib only when called."""

from typing import TYPE_CHECKING, Any

from mcreg._keywords import explains_keywords
from mcreg.results import plots
from mcreg.results.state import ResultsState

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plotting(ResultsState):
    @explains_keywords
    def plot_coefs(self, ax: "Axes | None" = None, *, max_terms: int = 40) -> "Figure":
        """A heat map of the strongest standardized coefficients, with responses by cluster.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        max_terms : int
            The most terms to show.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return plots.draw("coefs", self._record, max_terms, ax=ax)

    @explains_keywords
    def plot_cv(self, ax: "Axes | None" = None) -> "Figure":
        """The cross-validation loss of the candidates, with the choice and the baselines marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return plots.draw("cv", self._record, ax=ax)

    @explains_keywords
    def plot_clusters(self, ax: "Axes | None" = None) -> "Figure":
        """The correlations of the responses' fits, with clusters, their stability and signs.

        For a `ClusteringLasso`, those of the predictors, with their clusters.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if self._record.findings.term_clusters is not None and self._similarity is not None:
            return plots.draw("term_clusters", self._record, self._similarity, ax=ax)
        return plots.draw("clusters", self._record, self._similarity_root, ax=ax)

    @explains_keywords
    def plot_tree(self, ax: "Axes | None" = None) -> "Figure":
        """The responses' similarity under its dendrogram, with any derived groups outlined.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if not self._record.has_tree:
            raise self._lacks("tree", "TreeLasso does, and GroupFusedLasso without given groups")
        if self._similarity is None:
            raise self._saved_without("tree", 6)
        return plots.draw("tree", self._record, self._similarity, ax=ax)

    @explains_keywords
    def plot_roc(
        self, data: Any = None, ax: "Axes | None" = None, *, weights: Any = None, offset: Any = None
    ) -> "Figure":
        """The ROC curve of each binary response.

        Parameters
        ----------
        data : DataFrame, or the tuple (endog, exog), optional
            New rows. The default, the rows of the fit, flatters it.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default in a new figure.
        weights, offset : number, array, Series, DataFrame or column name, optional
            Those of `data`, as for `score`.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        if not (families := self._schema.families).is_binary.any():
            raise ValueError(f"plot_roc is for family='binomial', not {families.name!r}.")
        by_row = {"weights": weights, "offset": offset, "exposure": None}
        rows = self._given_or_own(data, by_row, "plot_roc()")
        return plots.draw("roc", self._record, rows, data is None, ax=ax)

    @explains_keywords
    def plot_effects(self, terms: Any = None, ax: "Axes | None" = None) -> "Figure":
        """The `effects` of some predictors, in a panel each.

        Several Gaussian responses are drawn in their standard deviations, so as to share an axis.

        Parameters
        ----------
        terms : str or list of str, optional
            The predictors; by default the six most important.
        ax : matplotlib.axes.Axes, optional
            Where to draw a single one; by default in a new figure.

        Returns
        -------
        matplotlib.figure.Figure
            The figure that holds the plot.
        """
        return plots.draw("effects", self._record, self._known_effects("effects"), terms, ax=ax)
