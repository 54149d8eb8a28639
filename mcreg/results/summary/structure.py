"""The tables of a summary that show what belongs together."""

from collections.abc import Hashable, Iterator

import numpy as np

from mcreg._graphs import sets_of
from mcreg._messages import counted
from mcreg._types import Floats, Ints
from mcreg.results.record import MOST_RESPONSES, Record
from mcreg.results.summary.phrases import some_names
from mcreg.results.summary.table import Table, rounded

_MOST_ROWS = 40
_MOST_NAMES = 20


def structure_tables(record: Record) -> Iterator[Table]:
    findings = record.findings
    if (labels := record.clusters) is not None:
        title = "Clusters, estimated" if "n_clusters" in record.tuning else "Clusters, as given"
        clusters = [(labels[members[0]], members) for members in record.display_sets]
        yield _response_sets(record, title, "Cluster", clusters, MOST_RESPONSES)
    if findings.groups:
        groups = [(name, members.tolist()) for name, members in findings.groups.items()]
        title = findings.groups_title
        if len(groups) > _MOST_ROWS:
            title += ", by size"
            groups.sort(key=lambda group: -len(group[1]))
        yield _response_sets(record, title, "Group", groups, _MOST_ROWS)
    if findings.term_clusters is not None:
        yield _term_clusters(record, findings.term_clusters)
    if (precision := record.solution.precision) is not None and len(precision) > 1:
        yield _partial_correlations(record, precision)


def _response_sets(
    record: Record, title: str, noun: str, sets: list[tuple[Hashable, list[int]]], most: int
) -> Table:
    rows, names = [], list(map(record.signed_name, range(record.n_responses)))
    stability = None if record.verdicts is None else record.verdicts.stability
    for at, (label, members) in enumerate(sets[:most]):
        name = ": ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        sizes = f"{len(members):,}", f"{record.n_selected(members):,}"
        stable = [] if stability is None else [f"{stability[at]:.2f}"]
        rows.append([name, *sizes, *stable, some_names(names, members, most)])
    if len(sets) > most:
        title += f": the first {most} of {len(sets):,}"
    numbers = ["Size", "Terms"] + ["Stability"] * (stability is not None)
    return Table(title, [noun, *numbers, "Responses"], rows, f"l{'r' * len(numbers)}w")


def _term_clusters(record: Record, labels: Ints) -> Table:
    is_selected = np.bincount(record.selection.indices, minlength=len(labels)) > 0
    clusters = [terms for terms in sets_of(labels)[1:] if len(terms) > 1]
    n_alone = np.count_nonzero(labels) - sum(map(len, clusters))
    title = f"Predictors: {counted(len(clusters), 'cluster')}, and {n_alone:,} alone"
    if len(clusters) > _MOST_ROWS:
        title += f"; the {_MOST_ROWS} clusters with most terms selected"
        clusters.sort(key=lambda terms: -is_selected[terms].sum())
    rows = [
        [
            *(f"{count:,}" for count in (labels[terms[0]], len(terms), is_selected[terms].sum())),
            some_names(record.schema.terms, terms, _MOST_NAMES),
        ]
        for terms in clusters[:_MOST_ROWS]
    ]
    return Table(title, ["Cluster", "Size", "Selected", "Terms"], rows, "lrrw")


def _partial_correlations(record: Record, precision: Floats) -> Table:
    varying = record.solution.y.varying
    ends, others = np.nonzero(np.triu(precision, 1))
    roots = np.sqrt(precision.diagonal())
    values = -precision[ends, others] / roots[ends] / roots[others]
    n_pairs = len(varying) * (len(varying) - 1) // 2
    title = f"Partial correlations of the errors: {len(values):,} of {n_pairs:,} nonzero"
    if len(values) > _MOST_NAMES:
        title += f", the {_MOST_NAMES} strongest"
    rows = [
        [record.name(varying[ends[at]]), record.name(varying[others[at]]), rounded(values[at])]
        for at in np.argsort(-np.abs(values), kind="stable")[:_MOST_NAMES]
    ]
    return Table(title, ["Response", "With", "Correlation"], rows, "llr")


def shared_effects(record: Record) -> Iterator[Table]:
    """Each set of responses whose nonzero coefficients of a term are fused into one."""
    pairs, solution = record.findings.pairs, record.solution
    if pairs is None or not len(pairs):
        return
    rows: list[list[str]] = []
    n_terms = n_left_out = 0
    for j, tied_sets in record.ties():
        n_terms += 1
        if len(rows) >= _MOST_ROWS:
            n_left_out += 1
            continue
        name = str(record.schema.terms[j])
        for members in tied_sets:
            effect = rounded(solution.coef[j, int(members[0])] / solution.x.scale[j])
            rows.append([name, effect, some_names(record.schema.responses, members, _MOST_NAMES)])
            name = ""
    title = f"Shared effects, in {counted(n_terms, 'term')}" if rows else "Shared effects: none"
    if n_left_out:
        title += f": the {n_terms - n_left_out} strongest"
    scale = ", in SDs" if record.schema.families.all_linear else ", on the common scale"
    header = ["Term", "Effect" + scale * record.schema.common_scale, "Responses"]
    yield Table(title, header, rows, "lrw")
