"""The sentences that open a summary: what can be believed, and what to try."""

from collections.abc import Iterator

import numpy as np

from mcreg._messages import counted, listing
from mcreg._types import Floats
from mcreg.results.record import Record
from mcreg.results.summary.table import Table, rounded
from mcreg.solver.fits import of_unit_length
from mcreg.tuning.evidence import LEAST_STABILITY, LEAST_TIGHTNESS, Verdicts, mean_stability
from mcreg.tuning.grid import NO_FUSION, NO_TERMS
from mcreg.tuning.rules import OVER_NO_FUSION

_FEW_FOLDS = 5
_MIRRORED = -0.8  # a correlation between the mean fits of two clusters


def verdict_sentences(record: Record) -> Iterator[str]:
    if (verdicts := record.verdicts) is None:
        return
    if verdicts.terms_help is not None:
        yield _of_terms(record, verdicts)
    if verdicts.fusion_helps is not None:
        yield _of_fusion(verdicts)
    if verdicts.stability is not None:
        yield _of_clusters(record, verdicts, verdicts.stability)


def _lead(verdicts: Verdicts, baseline: str, without: str) -> str:
    score, difference, error = verdicts.scores[list(verdicts.names).index(baseline)]
    losses = f"the CV loss is {rounded(score - difference)}, against {rounded(score)} {without}"
    if np.isnan(error):
        return f"{losses}, but one fold cannot tell that from chance."
    helps = verdicts.terms_help if baseline == NO_TERMS else verdicts.fusion_helps
    if helps or difference <= 0:
        return f"{losses}."
    if difference < OVER_NO_FUSION.least_share * score:
        return f"{losses}, which is all but the same."
    return f"{losses}, which chance could explain."


def _of_terms(record: Record, verdicts: Verdicts) -> str:
    without = "with the adjusting terms alone" if record.schema.adjusted else "without them"
    lead = _lead(verdicts, NO_TERMS, without)
    if verdicts.terms_help:
        return f"The selected terms improve prediction: {lead}"
    if not record.selection.nnz:
        return "There is no evidence that any term improves prediction, and none is selected."
    if record.search and 1 < record.search.n_folds < _FEW_FOLDS:
        lead += f" With only {record.search.n_folds} folds, little can be told apart."
    return f"There is no evidence that the selected terms improve prediction: {lead}"


def _of_fusion(verdicts: Verdicts) -> str:
    lead = _lead(verdicts, NO_FUSION, "without it")
    if verdicts.fusion_helps:
        return f"Fusion improves prediction: {lead}"
    if not verdicts.is_fused:
        return "There is no evidence that fusion improves prediction, and the chosen fit has none."
    return f"There is no evidence that fusion improves prediction: {lead}"


def _of_clusters(record: Record, verdicts: Verdicts, stability: Floats) -> str:
    varies = record.solution.y.spread > 0
    sets = np.unique(record.cluster_codes[varies])  # a constant response is always alone
    if len(sets) == varies.sum():
        if record.search and record.search.rule == "simplest" and verdicts.terms_help:
            return "The simplest fit has no clusters. To look for some, use rule='min'."
        return "No clusters were found: each response stands alone."
    if len(sets) == 1:
        return "No distinct clusters were found: the responses form one."
    mean = mean_stability(record.cluster_codes, stability)
    clusters, measure = f"The {counted(len(sets), 'cluster')}", f"(stability {mean:.2f} of 1)"
    if verdicts.clusters_stable:
        weak = (1 + sets[stability[sets] < LEAST_STABILITY]).tolist()
        but = f" Less sure: cluster{'s' * (len(weak) > 1)} {listing(weak)}." if weak else ""
        return f"{clusters} are stable: halves of the rows find them again {measure}.{but}"
    if mean < LEAST_STABILITY:
        reason = f"halves of the rows do not find them again {measure}"
    elif verdicts.terms_help is False:
        reason = "they group fits that may be noise"
    else:
        reason = (
            f"halves of the rows agree on them {measure}, but the average response is not much "
            "nearer to its own cluster than to the rest (tightness "
            f"{verdicts.tightness:.2f}, under {LEAST_TIGHTNESS})"
        )
        if n_alone := sum(len(members) == 1 for members in record.display_sets):
            reason += f", with {n_alone:,} of {record.n_responses:,} alone"
    return f"{clusters} are not to be relied on: {reason}."


def advice_on_signs(record: Record, similarity_root: Floats) -> Iterator[str]:
    """Point to `signs` if two clusters mirror each other, in a fit that has none."""
    clusters, sets, verdicts = record.clusters, record.display_sets, record.verdicts
    is_noise = verdicts is not None and verdicts.terms_help is False
    if clusters is None or record.solution.signs is not None or is_noise:
        return
    centres = np.column_stack([similarity_root[:, members].sum(axis=1) for members in sets])
    centres = of_unit_length(centres)
    correlations = centres.T @ centres
    pair = sorted(map(int, np.unravel_index(correlations.argmin(), correlations.shape)))
    if (correlation := correlations.min()) <= _MIRRORED:
        first, second = (sets[at][0] for at in pair)
        subject = f"Clusters {clusters[first]} and {clusters[second]}"
        if all(len(sets[at]) == 1 for at in pair):
            subject = f"The responses {record.name(first)} and {record.name(second)}"
        yield (
            f"{subject} mirror each other: their fits correlate at "
            f"{correlation:.2f}. With signs='auto', one may follow the other reversed."
        )


def evidence_table(record: Record) -> Iterator[Table]:
    if (verdicts := record.verdicts) is None or len(verdicts.names) < 3:
        return  # a single baseline is all in its sentence
    rows = [
        [name.capitalize(), *map(rounded, scores)]
        for name, scores in zip(verdicts.names, verdicts.scores, strict=True)
    ]
    rows[-1][2:] = "", ""
    yield Table("Evidence", ["Model, at its best", "CV loss", "Above chosen", "SE"], rows, "lrrr")
