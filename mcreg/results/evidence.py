"""The evidence of a search, with names."""

from collections.abc import Hashable, Sequence
from typing import Any

import pandas as pd

from mcreg.data.tables.frames import label_index
from mcreg.tuning.evidence import Verdicts


class Evidence:
    """Whether the terms, the fusion and the clusters of a fit can be believed.

    `mcreg.Results.evidence` is one. A verdict is None where the model has no such part. False
    means that these rows do not show it, which more rows still might.
    """

    def __init__(self, verdicts: Verdicts, clusters: Sequence[Hashable] | None, text: str) -> None:
        self._verdicts, self._clusters, self._text = verdicts, clusters or (), text

    @property
    def scores(self) -> pd.DataFrame:
        """The CV ``score`` of each baseline at its best, and of the ``"chosen"`` candidate.

        ``difference`` is a score less the chosen one, and ``difference_se`` its standard error,
        paired by fold.
        """
        columns = ["score", "difference", "difference_se"]
        return pd.DataFrame(self._verdicts.scores, list(self._verdicts.names), columns, copy=True)

    @property
    def stability(self) -> "pd.Series[Any]":
        """From 0 to 1 by cluster: how well fits on disjoint halves of the rows find it again."""
        if (values := self._verdicts.stability) is None:
            raise AttributeError("This fit has no stability; one that estimates clusters does.")
        labels = label_index(dict.fromkeys(self._clusters)).rename("cluster")
        return pd.Series(values, labels, name="stability", copy=True)

    @property
    def terms_help(self) -> bool | None:
        """Whether the fit predicts better than one without penalized terms, beyond chance."""
        return self._verdicts.terms_help

    @property
    def fusion_helps(self) -> bool | None:
        """Whether the fit predicts better than the best one without fusion, beyond chance."""
        return self._verdicts.fusion_helps

    @property
    def clusters_stable(self) -> bool | None:
        """Whether halves of the rows find the estimated clusters again, and those stand apart.

        It is false for one cluster, for as many as responses, and where the terms do not help.
        """
        return self._verdicts.clusters_stable

    def __repr__(self) -> str:
        return self._text
