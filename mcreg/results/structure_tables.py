"""The tables of a summary that show what belongs together."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from mcreg._messages import counted
from mcreg._types import Ints
from mcreg.results.facts import MOST_RESPONSES, FitFacts, figure
from mcreg.results.render import Table
from mcreg.solver.graphs import connected_sets, sets_of

_MOST_ROWS = 40
_MOST_NAMES = 20


def structure_tables(facts: FitFacts) -> Iterator[Table]:
    findings = facts.findings
    if (labels := facts.clusters) is not None:
        title = "Clusters, estimated" if "n_clusters" in facts.tuning else "Clusters, as given"
        clusters = [(labels[members[0]], members) for members in facts.members]
        yield _response_sets(facts, title, "Cluster", clusters, MOST_RESPONSES)
    if findings.groups:
        groups = [(name, members.tolist()) for name, members in findings.groups.items()]
        title = findings.groups_title
        if len(groups) > _MOST_ROWS:
            title += ", by size"
            groups.sort(key=lambda group: -len(group[1]))
        yield _response_sets(facts, title, "Group", groups, _MOST_ROWS)
    if findings.term_clusters is not None:
        yield _term_clusters(facts, findings.term_clusters)
    if facts.solution.precision.size > 1:
        yield _partial_correlations(facts)


def _names(names: Sequence[Hashable], positions: Sequence[int] | Ints, most: int) -> str:
    more = f" and {len(positions) - most:,} more" if len(positions) > most else ""
    return ", ".join(str(names[at]) for at in positions[:most]) + more


def _response_sets(
    facts: FitFacts, title: str, noun: str, sets: list[tuple[Hashable, list[int]]], most: int
) -> Table:
    rows = []
    for label, members in sets[:most]:
        name = ": ".join(map(str, label)) if isinstance(label, tuple) else str(label)
        sizes = f"{len(members):,}", f"{facts.n_selected(members):,}"
        rows.append([name, *sizes, _names(facts.design.responses, members, most)])
    if len(sets) > most:
        title += f": the first {most} of {len(sets):,}"
    return Table(title, [[noun, "Size", "Terms", "Responses"]], rows, "lrrw")


def _term_clusters(facts: FitFacts, labels: Ints) -> Table:
    is_selected = np.bincount(facts.solution.coef.indices, minlength=len(labels)) > 0
    clusters = [terms for terms in sets_of(labels) if len(terms) > 1]
    n_alone = len(labels) - sum(map(len, clusters))
    title = f"Predictors: {counted(len(clusters), 'cluster')}, and {n_alone:,} alone"
    if len(clusters) > _MOST_ROWS:
        title += f"; the {_MOST_ROWS} clusters with most terms selected"
        clusters.sort(key=lambda terms: -is_selected[terms].sum())
    rows = [
        [
            *(f"{count:,}" for count in (labels[terms[0]], len(terms), is_selected[terms].sum())),
            _names(facts.design.terms, terms, _MOST_NAMES),
        ]
        for terms in clusters[:_MOST_ROWS]
    ]
    return Table(title, [["Cluster", "Size", "Selected", "Terms"]], rows, "lrrw")


def _partial_correlations(facts: FitFacts) -> Table:
    precision, varying = facts.solution.precision, facts.solution.y.varying
    ends, others = np.nonzero(np.triu(precision, 1))
    roots = np.sqrt(precision.diagonal())
    values = -precision[ends, others] / roots[ends] / roots[others]
    n_pairs = len(varying) * (len(varying) - 1) // 2
    title = f"Partial correlations of the errors: {len(values):,} of {n_pairs:,} nonzero"
    if len(values) > _MOST_NAMES:
        title += f", the {_MOST_NAMES} strongest"
    rows = [
        [facts.name(varying[ends[at]]), facts.name(varying[others[at]]), figure(values[at])]
        for at in np.argsort(-np.abs(values), kind="stable")[:_MOST_NAMES]
    ]
    return Table(title, [["Response", "With", "Correlation"]], rows, "llr")


def shared_effects(facts: FitFacts) -> Iterator[Table]:
    """Each set of responses whose nonzero coefficients of a term are fused into one."""
    pairs, solution = facts.findings.pairs, facts.solution
    if pairs is None or not len(pairs):
        return
    r, coef = len(facts.rsquared), solution.coef.tocsr()
    rows: list[list[str]] = []
    n_terms = n_left_out = 0
    for j in facts.by_strength(range(r)):
        row = coef[[j]].toarray()[0]
        tied = pairs[(row[pairs[:, 0]] == row[pairs[:, 1]]) & (row[pairs[:, 0]] != 0)]
        n_terms += bool(len(tied))
        if len(rows) >= _MOST_ROWS:
            n_left_out += bool(len(tied))
            continue
        name = str(facts.design.terms[j])
        for members in sets_of(connected_sets(r, *tied.T)):
            if len(members) > 1:
                effect = figure(row[members[0]] / solution.x.scale[j])
                rows.append([name, effect, _names(facts.design.responses, members, _MOST_NAMES)])
                name = ""
    title = f"Shared effects, in {counted(n_terms, 'term')}" if rows else "Shared effects: none"
    if n_left_out:
        title += f": the {n_terms - n_left_out} strongest"
    header = ["Term", "Effect, in SDs" if facts.standardize_endog else "Effect", "Responses"]
    yield Table(title, [header], rows, "lrw")
