"""What a search has to say of whether its choice can be believed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.tuning.curves import mean_over_folds
from mcreg.tuning.grid import NO_FUSION, NO_TERMS
from mcreg.tuning.rules import OVER_NO_FUSION, beats_no_terms

CHOSEN = "chosen"
# Set by simulation, like the margins: see benchmarks/verdicts.py.
LEAST_STABILITY, LEAST_SILHOUETTE = 0.6, 0.5


@dataclass(frozen=True)
class Verdicts:
    """The chosen candidate beside its baselines. A verdict is None if its part is lacking."""

    names: Sequence[str]  # of the baselines, and then CHOSEN
    scores: Floats  # (names, 3) the score, its difference from the chosen one, and that one's SE
    terms_help: bool | None
    fusion_helps: bool | None
    clusters_stable: bool | None = None
    stability: Floats | None = None  # by cluster, in order of first appearance
    silhouette: float | None = None

    @staticmethod
    def of(
        chosen: Floats, baselines: Mapping[str, Floats], shares: Floats, n_choices: int
    ) -> "Verdicts":
        """From (folds, r) held-out losses and `shares` of the weight."""
        losses = np.array([*baselines.values(), chosen])
        scores = mean_over_folds(losses, shares)[0], *mean_over_folds(losses - chosen, shares)
        terms_help = fusion_helps = None
        if NO_TERMS in baselines:
            terms_help = beats_no_terms(baselines[NO_TERMS], chosen, shares, n_choices)
        if NO_FUSION in baselines:
            leads = OVER_NO_FUSION.is_behind(baselines[NO_FUSION][None], chosen, shares)[0]
            # Fusion shrinks a fit of noise, which is no gain if no terms at all do as well.
            fusion_helps = bool(leads) and terms_help is not False
        return Verdicts([*baselines, CHOSEN], np.transpose(scores), terms_help, fusion_helps)

    def with_clusters(self, clusters: Ints, stability: Floats, silhouette: float) -> "Verdicts":
        """Judge estimated clusters.

        With many rows, halves agree on the best partition even of unrelated responses. So clusters
        must also stand apart, and the fits that they are clusters of must be more than noise.
        """
        is_stable = (
            mean_stability(clusters, stability) >= LEAST_STABILITY
            and silhouette >= LEAST_SILHOUETTE
            and self.terms_help is not False
        )
        return replace(self, clusters_stable=is_stable, stability=stability, silhouette=silhouette)


def mean_stability(clusters: Ints, stability: Floats) -> float:
    """The mean over the responses that share a cluster; 0 if none do."""
    sizes = np.bincount(clusters)
    weights = sizes * (sizes > 1)
    return float(weights @ stability / max(weights.sum(), 1))
