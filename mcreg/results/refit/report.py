"""What the summary of a refit says: a table for each response, and how far to trust them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._messages import listing
from mcreg._types import Floats
from mcreg.data.dataset import Dataset
from mcreg.data.schema import INTERCEPT
from mcreg.results.record import Record
from mcreg.results.refit.coefficients import Coefficients
from mcreg.results.summary.families import auxiliary_table
from mcreg.results.summary.phrases import some_names, two_columns
from mcreg.results.summary.render import Summary
from mcreg.results.summary.table import INDENT, Table, rounded
from mcreg.results.summary.terms import TermList, most_terms

_MOST_TIED_NAMES = 3
_FEW_GROUPS = 30
_FEW_WITH_A_TERM = 20  # rows, or row groups


def summarize_refit(
    record: Record, fit: Coefficients, tidy: pd.DataFrame, rows: Dataset, n_reused: int
) -> Summary:
    """`n_reused` of the `rows` are known to have also chosen the terms."""
    families = record.schema.families
    left = [("Family", families.title), ("Observations", f"{rows.n_rows:,}")]
    right = [("Coefficients", f"{len(fit.values):,}")]
    errors = "model-based" if fit.is_model_based else "sandwich"
    if fit.n_groups is not None:
        left.append(("Row groups", f"{fit.n_groups:,}"))
        errors = "cluster-robust (CR1)"
    if "weights" in rows.row_arguments:
        left.append(("Weighted", "yes"))
    if fit.n_parameters < len(fit.values):
        right.append(("Distinct, after ties", f"{fit.n_parameters:,}"))
    notes = [
        _validity(rows.n_rows, n_reused),
        f"Coefficients are unpenalized, {families.units}, and are those of the selected model: "
        "they take up the effects of terms left out. Standard errors allow for correlated "
        "responses and for ties. The p-values are not corrected for their number.",
        *fit.problems,
        *_small_samples(record, fit, rows),
    ]
    if record.n_responses > len(record.shown):
        notes.append(f"Only {len(record.shown)} responses are shown; see tidy().")
    tables = [two_columns(left, [*right, ("Standard errors", errors)]), *_tables(record, fit, tidy)]
    tables += auxiliary_table(record, fit.auxiliary, with_dispersions=True)
    return Summary(f"Refit of the {record.title}", tables, notes)


def _validity(n_rows: int, n_reused: int) -> str:
    if not n_reused:
        return "The inference is valid for the selected model if the fit never saw these rows."
    seen = "These rows" if n_reused == n_rows else f"{n_reused:,} of these rows"
    return (
        f"{seen} also chose the terms, and the inference ignores selection: p-values are too "
        "small and intervals too narrow. Refit on rows that the fit never saw."
    )


def _small_samples(record: Record, fit: Coefficients, rows: Dataset) -> Iterator[str]:
    """A sandwich estimates a rare level's variance from that level's few residuals alone."""
    if fit.n_groups is not None and fit.n_groups < _FEW_GROUPS:
        yield f"With under {_FEW_GROUPS} row groups, the errors tend to be too small."
    if fit.is_model_based:
        return
    terms, every = record.solution.selected, np.arange(rows.n_rows)
    units = every if rows.row_groups is None else rows.row_groups
    members = sparse.csr_array((np.ones(rows.n_rows), (units, every)))
    columns: Any = rows.exog[:, terms]
    counts = np.ravel((members @ abs(columns) > 0).sum(axis=0))
    is_rare = (counts > 1) & (counts < min(_FEW_WITH_A_TERM, members.shape[0] / 2))
    if is_rare.any():
        yield (
            f"Under {_FEW_WITH_A_TERM} {'rows' if fit.n_groups is None else 'row groups'} have "
            f"{listing(record.schema.terms[j] for j in terms[is_rare])}. The p-values of such "
            "rare terms can be far too small."
        )


def _tables(record: Record, fit: Coefficients, tidy: pd.DataFrame) -> Iterator[Table]:
    schema, listed, most = record.schema, TermList(record.schema), most_terms(len(record.shown))
    numbers: Floats = tidy[["estimate", "std_error", "p_value", "lower", "upper"]].to_numpy()
    strengths, events = tidy["statistic"].abs().to_numpy(), schema.events

    def rows_of(label: str, cell: int | None) -> Iterator[list[str]]:
        if cell is None:
            yield [label]
            return
        texts = list(map(rounded, numbers[cell]))
        yield [label, *texts[:2], "<0.001" if numbers[cell, 2] < 0.001 else texts[2], *texts[3:]]
        same = (fit.params == fit.params[cell]) & (fit.ties == fit.ties[cell])
        if len(tied := np.setdiff1d(fit.responses[same], fit.responses[cell])):
            yield [f"{INDENT}Tied with {some_names(schema.responses, tied, _MOST_TIED_NAMES)}"]

    for k in record.shown:
        cells = np.flatnonzero(fit.responses == k)
        slopes = cells[~fit.is_intercept[cells]]
        slopes = slopes[np.argsort(-strengths[slopes], kind="stable")]
        cell_of = dict(zip((fit.params[slopes] - schema.intercept).tolist(), slopes, strict=True))
        labelled = [(INTERCEPT, cell) for cell in cells[fit.is_intercept[cells]]]
        for label, j in listed.rows(list(cell_of)[:most], cell_of):
            labelled.append((label, cell_of.get(j)))
        rows = [row for each in labelled for row in rows_of(*each)] or [["(none)"]]
        about = [schema.families[k].label] * schema.families.is_mixed
        if schema.responses[k] in events:
            about.append(f"event {events[schema.responses[k]]}")
        title = record.name(k) + f" ({', '.join(about)})" * bool(about)
        if len(slopes) > most:
            title += f": the {most} most significant of {len(slopes):,} terms"
        yield Table(title, ["Term", "Estimate", "SE", "p", "2.5%", "97.5%"], rows, "lrrrrr")
