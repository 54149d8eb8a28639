"""A summary's one table of coefficients."""

import numpy as np

from mcreg.data.schema import INTERCEPT
from mcreg.results.record import Record
from mcreg.results.summary.phrases import by_response
from mcreg.results.summary.table import Table, rounded
from mcreg.results.summary.terms import TermList, most_terms

ZERO = "."


def coefficient_table(record: Record) -> Table:
    schema, shown, listed = record.schema, record.shown, TermList(record.schema)
    title, terms = "Coefficients", record.by_strength(shown).tolist()
    if len(terms) > (most := most_terms(len(shown))):
        title += f": the {most} strongest of {len(terms):,} terms used"
        terms = _strongest_of_each(record, terms, most)
    else:
        terms = listed.with_other_levels(terms)
    rows, slopes = [], record.solution.slopes()[:, shown].tocsr()
    if schema.intercept:
        values, is_ordinal = record.intercepts(), schema.families.is_ordinal
        rows.append([INTERCEPT, *("" if is_ordinal[k] else rounded(values[k]) for k in shown)])
    for label, j in listed.rows(terms):
        values = np.empty(0) if j is None else slopes[[j]].toarray()[0]
        rows.append([label, *(rounded(value) if value else ZERO for value in values)])
    return by_response(record, title, [""], rows)


def _strongest_of_each(record: Record, ranked: list[int], most: int) -> list[int]:
    """Clusters, or else responses, take turns to choose, so that weak ones do not look empty."""
    sets = [[k for k in members if k in record.shown] for members in record.display_sets]
    turns = dict.fromkeys(ranked, most)
    for members in filter(None, sets if len(sets) > 1 else [[k] for k in record.shown]):
        for turn, j in enumerate(record.by_strength(members)[:most].tolist()):
            turns[j] = min(turns[j], turn)
    chosen = set(sorted(ranked, key=turns.__getitem__)[:most])
    return [j for j in ranked if j in chosen]
