"""The verdicts of a search: whether terms and fusion help, and whether clusters are stable."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcreg._types import Floats, Ints
from mcreg.tuning.curves import Choice, losses_of, mean_over_folds
from mcreg.tuning.grid import NO_FUSION, NO_TERMS
from mcreg.tuning.rules import OVER_NO_FUSION, beats_no_terms

CHOSEN = "chosen"
# Set by simulation, like the margins: see benchmarks/verdicts.py.
LEAST_STABILITY, LEAST_TIGHTNESS = 0.6, 0.6


@dataclass(frozen=True)
class Verdicts:
    """How the chosen candidate compares with its baselines. A verdict that is moot is None."""

    names: Sequence[str]  # of the baselines, and then CHOSEN
    scores: Floats  # (names, 3) the score, its difference from the chosen one, and the SE of that
    is_fused: bool  # whether the chosen candidate is
    terms_help: bool | None
    fusion_helps: bool | None
    clusters_stable: bool | None = None
    stability: Floats | None = None  # by cluster, in order of first appearance
    tightness: float | None = None

    @staticmethod
    def of(
        choices: Sequence[Choice],
        best: Sequence[Choice],
        baselines: Mapping[str, Floats],
        is_fused: bool,
    ) -> "Verdicts":
        """Compare the `choices` with the `baselines`, which are (folds, r) held-out losses.

        A rule such as "1se" may give up some of the `best` candidate's lead. So it is that lead
        which must be beyond chance, and the choice need only be ahead.
        """
        chosen, leader, shares = losses_of(choices), losses_of(best), best[0].curve.shares
        losses = np.array([*baselines.values(), chosen])
        scores = mean_over_folds(losses, shares)[0], *mean_over_folds(losses - chosen, shares)
        is_ahead = dict(zip(baselines, (scores[1] > 0).tolist(), strict=False))
        terms_help = fusion_helps = None
        if NO_TERMS in baselines:
            leads = beats_no_terms(baselines[NO_TERMS], leader, shares, len(choices))
            terms_help = leads and is_ahead[NO_TERMS]
        if NO_FUSION in baselines:
            leads = bool(OVER_NO_FUSION.is_behind(baselines[NO_FUSION][None], leader, shares)[0])
            # Fusion shrinks a fit of noise, which is no gain if no terms at all do as well.
            fusion_helps = is_fused and leads and is_ahead[NO_FUSION] and terms_help is not False
        names = [*baselines, CHOSEN]
        return Verdicts(names, np.transpose(scores), is_fused, terms_help, fusion_helps)

    def with_clusters(self, clusters: Ints, stability: Floats, tightness: float) -> "Verdicts":
        """Judge estimated clusters.

        With many rows, halves agree on the best partition even of unrelated responses. So clusters
        must also stand apart, and the fits that they are clusters of must be more than noise.
        """
        is_stable = (
            mean_stability(clusters, stability) >= LEAST_STABILITY
            and tightness >= LEAST_TIGHTNESS
            and self.terms_help is not False
        )
        return replace(self, clusters_stable=is_stable, stability=stability, tightness=tightness)


def mean_stability(clusters: Ints, stability: Floats) -> float:
    """The clusters' mean stability, weighted by size and without singletons; 0 if all are such."""
    sizes = np.bincount(clusters)
    weights = sizes * (sizes > 1)
    return float(weights @ stability / max(weights.sum(), 1))
