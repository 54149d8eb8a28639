"""What a summary says of the responses' families: their thresholds, dispersions and names."""

from collections.abc import Iterator

import numpy as np

from mcreg._types import Floats
from mcreg.results.record import Record
from mcreg.results.statistics import Statistics
from mcreg.results.summary.phrases import some_names
from mcreg.results.summary.table import Table, rounded

_LARGE_DISPERSION = 1.5  # if it is also beyond chance, by this many standard errors:
_BEYOND_CHANCE = 3


def family_names(record: Record) -> list[str]:
    return [record.schema.families[k].label for k in record.shown]


def dispersion_columns(record: Record, statistics: Statistics) -> dict[str, list[str]]:
    """For the table of responses."""
    families, columns = record.families, {}
    if families.has_dispersion.any():
        columns["Dispersion"] = families.has_dispersion, families.auxiliary[:, 0]
    if (is_known := ~np.isnan(statistics.pearson)).any():
        columns["Pearson dispersion"] = is_known, statistics.pearson
    return {
        name: [rounded(values[k]) if applies[k] else "" for k in record.shown]
        for name, (applies, values) in columns.items()
    }


def advice_on_dispersion(record: Record, statistics: Statistics) -> list[str]:
    chance = _BEYOND_CHANCE * np.sqrt(2 / np.maximum(statistics.n_observed, 1))
    large = np.flatnonzero(statistics.pearson > np.maximum(_LARGE_DISPERSION, 1 + chance))
    if not len(large):
        return []
    large = large[np.argsort(-statistics.pearson[large], kind="stable")]
    advice = (
        f"The counts of {some_names(record.schema.responses, large, 6)} are overdispersed: they "
        f"vary up to {statistics.pearson[large[0]]:,.1f} times as much as a Poisson model allows. "
        "The negative binomial allows for that: try family='negative_binomial'."
    )
    return [advice]


def auxiliary_table(record: Record, auxiliary: Floats, with_dispersions: bool) -> list[Table]:
    """The thresholds of the ordinal responses, between the levels that they part."""
    schema, rows = record.schema, []
    for k in record.shown:
        if schema.families[k].is_ordinal:
            *lower, last = schema.levels(k)
            parts = (f"{level} | {rounded(auxiliary[k, c])} |" for c, level in enumerate(lower))
            rows.append([record.name(k), " ".join([*parts, str(last)])])
    tables = [Table("Thresholds", ["Response", "Level | threshold | next level"], rows, "lw")]
    counts = [k for k in record.shown if schema.families[k].has_dispersion and with_dispersions]
    rows = [[record.name(k), rounded(auxiliary[k, 0])] for k in counts]
    tables.append(Table("Dispersions", ["Response", "Dispersion"], rows, "lr"))
    return [table for table in tables if table.rows]


def family_notes(record: Record, statistics: Statistics) -> Iterator[str]:
    schema, families = record.schema, record.schema.families
    if schema.chose_families:
        names = [family.label for family in families]
        kinds = (f"{names.count(each.label):,} {each.label}" for each in families.kinds)
        yield (
            f"Families: {', '.join(kinds)}. Where family is 'auto', two values "
            "are taken for binomial, an ordered categorical for ordinal, and anything else, counts "
            "too, for Gaussian."
        )
    if families.is_ordinal.any():
        yield (
            "Ordinal: the log odds of a level or a lower one are its threshold less the fit, so a "
            "positive coefficient favours higher levels."
        )
    if families.has_dispersion.any():
        yield "Negative binomial: the variance is mean + dispersion * mean^2."
    if families.fits_dispersion.any() and record.search and record.search.scoring == "deviance":
        yield (
            "With an estimated dispersion, the held-out deviance is measured from a perfect "
            "Poisson fit, so as to rank candidates by their full likelihood."
        )
    if not np.isnan(statistics.pearson).all():
        yield "Pearson dispersion is the residuals' variance over the Poisson's: 1 is as expected."
