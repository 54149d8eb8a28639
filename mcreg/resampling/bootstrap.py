"""A fit done again on resamples of its rows."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from mcreg._arguments import generator, significance_level, whole_number
from mcreg._batches import batches
from mcreg._caching import cached_property
from mcreg._messages import warn
from mcreg._types import Floats, Ints, Sparse
from mcreg.data.tables.frames import label_index
from mcreg.resampling.reruns import run_fits, warn_once
from mcreg.results.fit_call import FitCall, NothingToFit
from mcreg.results.record import Record
from mcreg.results.summary.phrases import tuning_entries, two_columns
from mcreg.results.summary.render import Summary
from mcreg.results.summary.table import Table, rounded

# The responses share the rows of the summary's table of terms, within these limits for each.
_SHARED_ROWS, _LEAST_TERMS, _MOST_TERMS = 120, 4, 15
_LEAST_SHARE = 0.25  # to be shown there, of a term that the fit left out


class _Draw(NamedTuple):
    slopes: Sparse
    intercepts: Floats  # NaN for a response that has no value in the resample
    together: list[list[int]]


class Bootstrap:
    """The fits of resampled rows. `mcreg.Results.bootstrap` makes it."""

    def __init__(self, record: Record, draws: list[_Draw]) -> None:
        self._record, self._schema, self._n = record, record.schema, len(draws)
        self._intercepts = np.array([draw.intercepts for draw in draws])
        p, r = record.solution.coef.shape
        cells = [draw.slopes.tocoo() for draw in draws]
        places = np.concatenate([each.col.astype(np.int64) * p + each.row for each in cells])
        # Only cells that some resample selects are kept, as columns, by response and then term.
        kept, columns = np.unique(places, return_inverse=True)
        self._responses, self._terms = np.divmod(kept, p)
        rows = np.repeat(np.arange(self._n), [each.nnz for each in cells])
        values = np.concatenate([each.data for each in cells])
        self._slopes = sparse.csc_array((values, (rows, columns)), shape=(self._n, len(kept)))
        self._shares = np.diff(self._slopes.indptr) / self._n
        self._pair_shares = sum((_pairs(d.together, r) for d in draws), np.zeros((r, r))) / self._n

    @cached_property
    def selection_frequency(self) -> Any:
        """The share of resamples in which each coefficient is nonzero, laid out like `params`."""
        return self._schema.params_table(self._like_params(np.ones(1), self._shares))

    @cached_property
    def coclustering(self) -> pd.DataFrame:
        """The share of resamples in which two responses have one cluster or finest group.

        In a model that has neither, each response is alone.
        """
        names = label_index(self._schema.responses)
        return pd.DataFrame(self._pair_shares, names, names, copy=True)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Percentiles of each coefficient over the resamples.

        They show how the shrunken estimate varies, and need not cover the true coefficient.

        Parameters
        ----------
        alpha : float
            The share left out of each interval: 0.05 gives 95%.

        Returns
        -------
        DataFrame
            ``lower`` and ``upper``, by response and term.
        """
        level = significance_level(alpha)
        of_intercepts = self._intercept_percentiles(level)
        of_slopes = self._slope_percentiles(level, np.arange(len(self._terms)))
        lower, upper = map(self._like_params, of_intercepts, of_slopes)
        responses, params = np.divmod(np.arange(lower.size), len(lower))
        bounds = {"lower": lower.T.ravel(), "upper": upper.T.ravel()}
        return pd.DataFrame(bounds, self._schema.cell_index(responses, params))

    def summary(self) -> Summary:
        """Report how stable the clusters and the selected terms are.

        Returns
        -------
        Summary
            It prints, shows in a notebook, and has ``as_text``, ``as_html`` and ``as_latex``.
        """
        record = self._record
        stable = np.sum(self._shares >= 0.9)
        left = [
            ("Resamples", f"{self._n:,}"),
            ("Nonzero in the fit", f"{record.solution.coef.nnz:,}"),
            ("Nonzero in 90% or more", f"{stable:,}"),
            ("Nonzero in any", f"{len(self._shares):,}"),
        ]
        overview = two_columns(left, tuning_entries(record))
        tables = [overview, *self._coclustering_tables(), self._selection_table()]
        units = "row groups" if "row_groups" in self._schema.row_arguments else "rows"
        notes = [
            f"Each resample of the {units} is fitted anew, at the tuning values above.",
            f"Estimates are the fit's, {self._schema.families.units}. The percentiles are those of "
            "shrunken estimates, and are no confidence interval for the true coefficient.",
        ]
        return Summary(f"Bootstrap of the {record.title}", tables, notes)

    def __repr__(self) -> str:
        return f"<Bootstrap of {self._record.kind}: {self._n:,} resamples; see summary()>"

    def _like_params(self, of_intercepts: Floats, of_slopes: Floats) -> Floats:
        first = int(self._schema.intercept)
        table = np.zeros((first + len(self._schema.terms), self._record.n_responses))
        table[:first] = of_intercepts
        table[first + self._terms, self._responses] = of_slopes
        return table

    def _intercept_percentiles(self, level: float) -> Floats:
        bounds = np.full((2, self._record.n_responses), np.nan)
        if (is_known := ~np.isnan(self._intercepts).all(axis=0)).any():
            draws = self._intercepts[:, is_known]
            bounds[:, is_known] = np.nanquantile(draws, [level / 2, 1 - level / 2], axis=0)
        return bounds

    def _slope_percentiles(self, level: float, cells: Ints) -> Floats:
        bounds = np.empty((2, len(cells)))
        for at in batches(len(cells), self._n):
            draws = self._slopes[:, cells[at]].toarray()
            bounds[:, at] = np.quantile(draws, [level / 2, 1 - level / 2], axis=0)
        return bounds

    def _coclustering_tables(self) -> Iterator[Table]:
        """One table, if the clusters or groups were estimated."""
        record, shares = self._record, self._pair_shares
        has_groups = "n_groups" in record.tuning and len(record.display_sets) > 1
        if not has_groups and record.tuning.get("n_clusters", 1) == 1:
            return
        rows = []
        for number, members in enumerate(record.display_sets, start=1):
            others = np.setdiff1d(record.order, members)
            for k in filter(record.shown.__contains__, members):
                mates = [mate for mate in members if mate != k]
                row = [record.name(k), str(number), "", "", ""]
                if mates:
                    row[2] = f"{shares[k, mates].mean():.0%}"
                if len(others) and shares[k, (closest := int(others[shares[k, others].argmax()]))]:
                    row[3:] = f"{shares[k, closest]:.0%}", record.name(closest)
                rows.append(row)
        noun = "Group" if record.clusters is None else "Cluster"
        header = ["Response", noun, "With its own", "With another", "Which"]
        yield Table(f"How often responses share a {noun.lower()}", header, rows, "lrrrl")

    def _selection_table(self) -> Table:
        record, slopes = self._record, self._record.solution.slopes()
        most = min(_MOST_TERMS, max(_LEAST_TERMS, _SHARED_ROWS // len(record.shown)))
        rows = []
        for k in record.shown:
            cells = np.flatnonzero(self._responses == k)
            sizes = np.abs(record.standardized(self._terms[cells], [k]))[:, 0]
            ranks = np.lexsort((-sizes, -self._shares[cells]))
            matters = (sizes > 0) | (self._shares[cells] >= _LEAST_SHARE)
            chosen = cells[ranks[matters[ranks]][:most]]
            own = [
                [str(self._schema.terms[j]), f"{share:.0%}", *map(rounded, (slopes[j, k], *bounds))]
                for j, share, bounds in zip(
                    self._terms[chosen].tolist(),
                    self._shares[chosen],
                    self._slope_percentiles(0.05, chosen).T,
                    strict=True,
                )
            ]
            if not own or len(cells) > len(own):
                more = f"... {len(cells) - len(own):,} more" if own else "(none)"
                own.append([more, "", "", "", ""])
            rows += [["" if number else record.name(k), *row] for number, row in enumerate(own)]
        title = "Terms, by how often they are selected"
        if record.n_responses > len(record.shown):
            title += f": the first {len(record.shown)} of {record.n_responses:,} responses"
        header = ["Response", "Term", "Selected", "Estimate", "2.5%", "97.5%"]
        return Table(title, header, rows, "llrrrr")


def run_bootstrap(
    record: Record, call: FitCall, n: object, random_state: Any, n_jobs: object, progress: object
) -> Bootstrap:
    seeds = generator(random_state).integers(2**63, size=whole_number(n, "n", least=2))
    if call.data.n_groups == 1:
        raise ValueError("bootstrap draws whole row groups, and needs at least 2.")
    # Coefficients can be compared only on the same columns, so all keep the fit's own.
    call = replace(
        call.at(record.tuning), model=call.model._keeping(record.schema.expansion)
    ).portable()
    tasks = [partial(_draw, call, seed) for seed in seeds.tolist()]
    draws, warnings = run_fits(tasks, [call], n_jobs, progress)
    warn_once(warnings, "resamples")
    return Bootstrap(record, draws)


def _draw(call: FitCall, seed: int) -> _Draw:
    data, (n, p) = call.data, call.data.exog.shape
    units, n_units = data.units, data.n_units
    times = np.bincount(np.random.default_rng(seed).integers(n_units, size=n_units), None, n_units)
    rows = np.repeat(np.arange(n), times[units])
    try:
        record = call.rerun(rows)._record
    except NothingToFit as error:
        warn(str(error))
        y = data.null_model(rows)
        draw = _Draw(sparse.csc_array((p, len(y.scale))), y.origin + y.start, [])
    except ValueError as error:
        raise ValueError(f"A resample, in which rows repeat, cannot be fitted. {error}") from error
    else:
        draw = _Draw(record.solution.slopes(), record.intercepts(), record.clusters_or_groups or [])
    return draw._replace(intercepts=np.where(data.n_observed(rows), draw.intercepts, np.nan))


def _pairs(together: list[list[int]], r: int) -> Floats:
    pairs = np.eye(r)
    for members in together:
        pairs[np.ix_(members, members)] = 1
    return pairs
