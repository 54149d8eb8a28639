"""What the summary of a fit says. Every model shares it."""

import textwrap
from collections.abc import Iterator

import numpy as np

from mcreg._messages import counted, listing
from mcreg._types import Floats
from mcreg.data.imputation import MISSING_LEVEL, Imputation
from mcreg.data.missing import describe_counts
from mcreg.data.schema import Schema
from mcreg.results.effects.effects import Effects
from mcreg.results.record import Record
from mcreg.results.statistics import Statistics
from mcreg.results.summary.coefficients import ZERO, coefficient_table
from mcreg.results.summary.families import (
    advice_on_dispersion,
    auxiliary_table,
    dispersion_columns,
    family_names,
    family_notes,
)
from mcreg.results.summary.phrases import (
    loss_name,
    some_names,
    tuning_entries,
    tuning_value,
    two_columns,
)
from mcreg.results.summary.predictors import importance_note, members_of, predictor_tables
from mcreg.results.summary.render import Summary
from mcreg.results.summary.structure import shared_effects, structure_tables
from mcreg.results.summary.table import Table, rounded
from mcreg.results.summary.verdicts import advice_on_signs, evidence_table, verdict_sentences
from mcreg.tuning.report import SearchReport

_RULES = {
    "min": "lowest loss",
    "1se": "one-standard-error rule",
    "simplest": "simplest fit that is as good as the best",
}


def summarize(
    record: Record, statistics: Statistics, similarity_root: Floats, effects: Effects | None
) -> Summary:
    """With `effects` it speaks of predictors too, and for a stack of those alone."""
    opening = [*verdict_sentences(record), *advice_on_signs(record, similarity_root)]
    opening += advice_on_dispersion(record, statistics)
    tables = [_overview(record, statistics, effects), *evidence_table(record)]
    tables += [*structure_tables(record), _responses(record, statistics)]
    if effects is not None:
        tables += predictor_tables(record, effects)
    if record.is_stack:
        tables.append(members_of(record))
    else:
        tables += [coefficient_table(record), *shared_effects(record)]
    tables += auxiliary_table(record, record.solution.auxiliary, with_dispersions=False)
    notes = list(_notes(record, statistics, effects is not None))
    return Summary(record.title, tables, notes, [*opening, *record.findings.advice])


def _overview(record: Record, statistics: Statistics, effects: Effects | None) -> Table:
    schema, solution, search = record.schema, record.solution, record.search
    n, r = statistics.nobs, record.n_responses
    p = len(schema.terms) - len(schema.adjusted)
    dropped = f" ({statistics.n_input - n:,} dropped)" if statistics.n_input > n else ""
    left = [
        ("Family", schema.families.title),
        ("Observations", f"{n:,}{dropped}"),
        ("Responses", f"{r:,}"),
    ]
    if effects is not None:
        left.append(
            ("Predictors used", f"{len(effects.by_importance):,} of {len(effects.predictors):,}")
        )
    if not record.is_stack:
        left.append(("Terms selected", f"{record.n_selected(range(r)):,} of {p:,}"))
        left.append(("Nonzero coefficients", f"{record.selection.nnz:,} of {p * r:,}"))
    left.append(("Converged", "yes" if solution.converged else "NO"))
    if statistics.n_groups is not None:
        left.insert(2, ("Row groups", f"{statistics.n_groups:,}"))
    right = tuning_entries(record)
    if search is not None:
        right.append(("CV loss (SE)", f"{rounded(search.score)} ({rounded(search.score_se)})"))
    return two_columns(left, right)


def _responses(record: Record, statistics: Statistics) -> Table:
    shown = record.shown
    columns = {"Response": [record.name(k) for k in shown]}
    families = record.schema.families
    if families.is_mixed:
        columns["Family"] = family_names(record)
    if record.clusters is not None:
        columns["Cluster"] = [str(record.clusters[k]) for k in shown]
    if record.solution.signs is not None:
        columns["Sign"] = ["+" if record.signs[k] > 0 else "-" for k in shown]
    for name, value in record.tuning.items():
        if isinstance(value, dict):
            columns[name] = [tuning_value(value[record.schema.responses[k]]) for k in shown]
    if events := record.schema.events:
        names, is_binary = record.schema.responses, families.is_binary
        columns["Event"] = [str(events.get(names[k], 1)) if is_binary[k] else "" for k in shown]
    if np.any(statistics.n_observed < statistics.nobs):
        columns["Rows"] = [f"{count:,}" for count in statistics.n_observed[shown]]
    if not record.is_stack:
        columns["Terms"] = [f"{count:,}" for count in np.diff(record.selection.indptr)[shown]]
    explained = [rounded(round(value, 3) + 0.0) for value in statistics.rsquared[shown]]
    if families.all_linear:
        columns["R-squared"] = explained
        columns["RMSE"] = [rounded(value) for value in np.sqrt(statistics.mean_deviance[shown])]
    else:
        deviance = statistics.mean_deviance * statistics.n_observed  # as if weights averaged 1
        if not families.is_mixed:  # or they would be in different units
            columns["Deviance"] = [rounded(value) for value in deviance[shown]]
        columns |= {"Explained": explained} | dispersion_columns(record, statistics)
    if record.search is not None:
        columns["CV loss"] = [rounded(value) for value in record.search.response_scores[shown]]
    rows = list(zip(*columns.values(), strict=True))
    align = ("l" * (1 + families.is_mixed)).ljust(len(columns), "r")
    return Table("Fit by response", list(columns), rows, align)


def _notes(record: Record, statistics: Statistics, has_predictors: bool) -> Iterator[str]:
    schema = record.schema
    if schema.formula is not None:
        yield "Formula: " + textwrap.shorten(schema.formula, 300, placeholder=" ...")
    for argument in schema.row_arguments.values():
        each = "cell" if argument.by_cell else "row"
        source = f", from {listing(argument.columns)}" if argument.columns else ""
        if argument.name == "exposure" and not schema.families.is_count.all():
            source += ", for the counts alone"
        yield f"{argument.name.capitalize().replace('_', ' ')}: by {each}{source}."
    if schema.imputation is not None:
        yield _of_imputation(schema.imputation)
    yield from family_notes(record, statistics)
    if schema.adjusted:
        yield (
            f"Adjusted for {some_names(schema.terms, schema.adjusted, 20)}: neither penalized nor "
            "fused, and not counted as selected. The rest is scaled after adjusting."
        )
    if has_predictors:
        yield importance_note(record)
    if not record.is_stack:
        yield _of_coefficients(record.schema)
    yield from record.findings.notes
    if record.search is not None:
        yield _of_search(record, record.search)
    if (r := record.n_responses) > len(record.shown):
        more = "" if record.clusters is None else " and clusters"
        yield f"Only {len(record.shown)} of the {r:,} responses are shown; see params{more}."
    if record.solution.separated:
        yield "The data is separated: some coefficients have no finite best value."
    elif not record.solution.converged and (optimality := record.solution.optimality):
        yield f"The solver stopped before tol, at an optimality of {optimality:.1e}."


def _of_coefficients(schema: Schema) -> str:
    scaled = ["standardized predictors"] * schema.standardize
    if schema.common_scale and schema.families.all_linear:
        scaled.append("responses" if scaled else "standardized responses")
    elif schema.common_scale:
        scaled.append("the responses' common scale")
    return (
        f"Coefficients are shrunken, {schema.families.units}, strongest first; "
        f"'{ZERO}' is an exact zero."
        + f" The penalty acts on {' and '.join(scaled)}."
        * bool(scaled)
    )


def _of_imputation(imputation: Imputation) -> str:
    if not (counts := imputation.counts):
        return "Imputed: nothing, since the predictors' columns have no gaps."
    means = {name: count for name, count in counts.items() if name in imputation.means}
    levels = {name: count for name, count in counts.items() if name not in means}
    ways = {"the column's mean": means, f"the level {MISSING_LEVEL}": levels}
    parts = (f"{way} ({describe_counts(own)})" for way, own in ways.items() if own)
    total = counted(sum(counts.values()), "missing predictor value")
    return f"Imputed: {total}, by {' and by '.join(parts)}."


def _of_search(record: Record, search: SearchReport) -> str:
    families = record.schema.families
    fitted = (
        "R-squared and RMSE are" if families.all_linear else "deviance and the share explained are"
    )
    fitted = "the share of deviance explained is" if families.is_mixed else fitted
    among = f"{counted(search.n_candidates, 'candidate')} in {counted(search.n_folds, 'fold')}"
    losses = (
        f"CV loss is the held-out {loss_name(record, search.scoring)}; {fitted} on the rows fitted."
    )
    if record.is_stack:
        return (
            f"Weighed among {among}. {losses} The stack's own CV loss is optimistic, since the "
            "same rows chose its weights; mcreg.compare gives a fair one."
        )
    return f"Tuned by the {_RULES.get(search.rule, search.rule)} among {among}. {losses}"
