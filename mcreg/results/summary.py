"""What the summary of a fit says. Every model shares it."""

import itertools
import textwrap
from collections.abc import Iterator

import numpy as np

from mcreg._messages import counted, listing
from mcreg.data.schema import INTERCEPT
from mcreg.results.facts import FitFacts, figure
from mcreg.results.render import Summary, Table
from mcreg.results.structure_tables import shared_effects, structure_tables

_COLUMNS_WIDTH = 72  # characters for the responses' columns of one table
# The tables of coefficients share this many rows, within the bounds for each.
_COEFFICIENT_ROWS, _LEAST_ROWS, _MOST_ROWS = 100, 6, 40
_ZERO = "."
_FAMILY_TITLES = {
    "gaussian": "Gaussian",
    "binomial": "Binomial (logit)",
    "poisson": "Poisson (log)",
}
_UNITS = {
    "gaussian": "in the data's units",
    "binomial": "in log odds per unit of a term",
    "poisson": "in log mean per unit of a term",
}
_LOSSES = {
    "deviance": "mean deviance",
    "mae": "mean absolute error",
    "error_rate": "error rate",
    "auc": "1 - AUC",
}


def summarize(facts: FitFacts) -> Summary:
    tables = [_overview(facts), *structure_tables(facts), _responses(facts)]
    tables += [*_coefficients(facts), *shared_effects(facts)]
    return Summary(facts.title, tables, list(_notes(facts)))


def _tuning_value(value: object) -> str:
    if isinstance(value, dict):
        return "by response"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _overview(facts: FitFacts) -> Table:
    design, solution, search = facts.design, facts.solution, facts.search
    n, (p, r) = len(design.rows), solution.coef.shape
    dropped = f" ({design.n_input - n:,} dropped)" if design.n_input > n else ""
    left = [
        ("Family", _FAMILY_TITLES[design.family]),
        ("Observations", f"{n:,}{dropped}"),
        ("Responses", f"{r:,}"),
        ("Terms selected", f"{facts.n_selected(range(r)):,} of {p:,}"),
        ("Nonzero coefficients", f"{solution.coef.nnz:,} of {p * r:,}"),
        ("Converged", "yes" if solution.converged else "NO"),
    ]
    right = [(name, _tuning_value(value)) for name, value in facts.tuning.items()]
    if search is not None:
        right.append(("CV loss (SE)", f"{figure(search.score)} ({figure(search.score_se)})"))
    rows = [
        [first[0] and f"{first[0]}:", first[1], "", second[0] and f"{second[0]}:", second[1]]
        for first, second in itertools.zip_longest(left, right, fillvalue=("", ""))
    ]
    return Table("", [], rows, "lrllr")


def _responses(facts: FitFacts) -> Table:
    shown = facts.shown
    columns = {"Response": [facts.name(k) for k in shown]}
    if facts.clusters is not None:
        columns["Cluster"] = [str(facts.clusters[k]) for k in shown]
    for name, value in facts.tuning.items():
        if isinstance(value, dict):
            columns[name] = [_tuning_value(value[facts.design.responses[k]]) for k in shown]
    design = facts.design
    if design.events:
        columns["Event"] = [str(design.events.get(design.responses[k], 1)) for k in shown]
    weights = np.broadcast_to(design.weights, design.endog.shape)
    if not weights.all():
        columns["Rows"] = [f"{count:,}" for count in np.count_nonzero(weights, axis=0)[shown]]
    columns["Terms"] = [f"{count:,}" for count in np.diff(facts.solution.coef.indptr)[shown]]
    explained = [figure(round(value, 3) + 0.0) for value in facts.rsquared[shown]]
    if facts.is_gaussian:
        columns["R-squared"] = explained
        columns["RMSE"] = [figure(value) for value in np.sqrt(facts.mean_deviance[shown])]
    else:
        deviance = facts.mean_deviance * weights.sum(axis=0)
        columns["Deviance"] = [figure(value) for value in deviance[shown]]
        columns["Explained"] = explained
    if facts.search is not None:
        columns["CV loss"] = [figure(value) for value in facts.search.response_scores[shown]]
    rows = list(zip(*columns.values(), strict=True))
    return Table("Fit by response", [list(columns)], rows, "l".ljust(len(columns), "r"))


def _panels(facts: FitFacts) -> list[list[int]]:
    """The responses of each table of coefficients. Clusters stay whole where they fit."""
    width = max(10, *(len(facts.name(k)) + 2 for k in facts.shown))
    most = max(1, _COLUMNS_WIDTH // width)
    panels: list[list[int]] = []
    for members in facts.members:
        if not (shown := [k for k in members if k in facts.shown]):
            break
        if panels and len(panels[-1]) + len(shown) <= most:
            panels[-1] += shown
        else:
            panels += [part.tolist() for part in np.array_split(shown, -(-len(shown) // most))]
    return panels


def _coefficients(facts: FitFacts) -> Iterator[Table]:
    solution, design, panels = facts.solution, facts.design, _panels(facts)
    most = min(max(_COEFFICIENT_ROWS // len(panels), _LEAST_ROWS), _MOST_ROWS)
    slopes, intercepts = solution.slopes(), solution.intercepts()
    for number, panel in enumerate(panels, start=1):
        used = facts.by_strength(panel)
        strongest = used[:most]
        rows = [[INTERCEPT, *map(figure, intercepts[panel])]] if design.intercept else []
        for j, values in zip(strongest, slopes[:, panel][strongest].toarray(), strict=True):
            rows.append([str(design.terms[j]), *(figure(v) if v else _ZERO for v in values)])
        header = [["", *map(facts.name, panel)]]
        if facts.clusters is not None:
            header.append(["Cluster", *(str(facts.clusters[k]) for k in panel)])
        title = "Coefficients" + (f", part {number} of {len(panels)}" if len(panels) > 1 else "")
        if len(used) > most:
            title += f": the {most} strongest of {len(used):,} selected terms"
        yield Table(title, header, rows, "l" + "r" * len(panel))


def _notes(facts: FitFacts) -> Iterator[str]:
    if facts.design.formula is not None:
        yield "Formula: " + textwrap.shorten(facts.design.formula, 300, placeholder=" ...")
    for side in facts.design.sides.values():
        each = "row" if len(side.labels) == 1 else "cell"
        source = f", from {listing(side.columns)}" if side.columns else ""
        yield f"{side.argument.capitalize()}: by {each}{source}."
    scaled = ["predictors"] * facts.standardize + ["responses"] * facts.standardize_endog
    yield (
        f"Coefficients are shrunken, {_UNITS[facts.design.family]}, strongest first; "
        f"'{_ZERO}' is an exact zero. "
        + (f"The penalty acts on standardized {' and '.join(scaled)}." if scaled else "")
    ).strip()
    yield from facts.findings.notes
    if (search := facts.search) is not None:
        rule = "lowest loss" if search.rule == "min" else "one-standard-error rule"
        is_squared = facts.is_gaussian and search.scoring == "deviance"
        loss = "mean squared error" if is_squared else _LOSSES[search.scoring]
        unit = " of standardized responses" if facts.standardize_endog else ""
        fitted = "R-squared and RMSE" if facts.is_gaussian else "deviance and the share explained"
        yield (
            f"Tuned by the {rule} among {counted(search.n_candidates, 'candidate')} in "
            f"{counted(search.n_folds, 'fold')}. CV loss is the held-out {loss}{unit}; "
            f"{fitted} are on the rows fitted."
        )
    if (r := len(facts.rsquared)) > len(facts.shown):
        more = "" if facts.clusters is None else " and clusters"
        yield f"Only {len(facts.shown)} of the {r:,} responses are shown; see params{more}."
    if facts.solution.separated:
        yield "The data is separated: some coefficients have no finite best value."
    elif not facts.solution.converged:
        yield f"The solver stopped before tol, at an optimality of {facts.solution.optimality:.1e}."
