"""A refit's coefficients and standard errors, in the data's units."""

from collections.abc import Iterable
from itertools import compress

import numpy as np
from scipy import sparse

from mcreg._batches import batches
from mcreg._messages import Unconverged, counted, listing, show, warn
from mcreg._types import Bools, Floats, Ints, Sparse
from mcreg.data.dataset import Dataset
from mcreg.data.tables.matrices import as_dense
from mcreg.families.equations import Equations
from mcreg.results.record import Record
from mcreg.results.refit.columns import columns_of
from mcreg.results.refit.covariance import Errors, covariance, score_variance
from mcreg.results.refit.newton import Target, estimate
from mcreg.results.refit.systems import System, systems_of

_MOST_IN_A_MATRIX = 20_000
# A coefficient is free of a move of the parameters if all but this share of it cancels.
_ROUNDING = 1e-6
# Residuals are none below these shares of a response's spread and of its size.
_EXACT, _LAST_DIGITS = 1e-11, 1e-15


class Coefficients:
    """Refits the selected coefficients. Its arrays list them by response, then by term."""

    def __init__(self, record: Record, rows: Dataset) -> None:
        self._record, schema = record, record.schema
        _check_enough_rows(record, rows.n_observed())
        self.n_groups = rows.n_groups
        if self.n_groups == 1:
            raise ValueError("Cluster-robust errors need at least 2 row groups, and there is 1.")
        terms = record.solution.selected
        self._target, levels = _target(record, rows, terms)
        self._owners = owners = self._target.equations.responses
        systems = list(systems_of(record, terms, owners))
        _check_size(max((system.size for system in systems), default=0), "tied responses have")
        self._systems = [Errors.of(self._target, estimate(self._target, each)) for each in systems]
        self._maps = [self._to_units(system) for system in systems]

        equations = [equation for system in systems for equation in system.equations]
        counts = [len(each.columns) for each in equations]
        positions = np.repeat([each.position for each in equations], counts).astype(int)
        columns = _joined([each.columns for each in equations]).astype(int)
        by_system = list(map(self._of_cells, self._systems, self._maps))
        cells = [_joined([each[part] for each in by_system]) for part in range(4)]
        cells[0] += np.where(columns == 0, levels[positions], 0)
        # The equations of an ordinal response have its thresholds, and each repeats its slopes.
        is_threshold = (columns == 0) & rows.families.is_ordinal[owners[positions]]
        self.auxiliary = self._auxiliary(positions[is_threshold], -cells[0][is_threshold])
        listed = np.flatnonzero(np.isin(positions, np.searchsorted(owners, owners)) & ~is_threshold)
        self._order = listed[np.argsort(positions[listed], kind="stable")]
        self.responses = owners[positions[self._order]]
        self.params = np.append(0, terms + schema.intercept)[columns[self._order]]
        self.is_intercept = columns[self._order] == 0
        self.values, self.errors, self.freedom, ties = (each[self._order] for each in cells)
        self._is_exact = self._fitted_exactly(rows)[self.responses]
        self.errors[self._is_exact] = np.nan
        self.ties = ties.astype(int)  # the first equation that has the same parameter
        self.n_parameters = sum(system.size for system in systems) - int(is_threshold.sum())
        self.is_model_based = self._target.is_model_based
        self.problems = self._problems()

    def covariance(self) -> Floats:
        _check_size(len(self.values), "cov_params needs a matrix for")
        if not self._systems:
            return np.empty((0, 0))
        to_units = sparse.csr_array(sparse.block_diag(self._maps, format="csr"))[self._order]
        half = np.asarray(to_units @ covariance(self._target, self._systems))
        values: Floats = np.asarray(to_units @ half.T)
        values = (values + values.T) / 2
        values[np.isnan(self.errors)] = values[:, np.isnan(self.errors)] = np.nan
        return values

    def warn(self) -> None:
        has_stopped = any(
            e.estimate.is_separated or not e.estimate.converged for e in self._systems
        )
        if has_stopped:
            warn(" ".join(self.problems), Unconverged)
        elif self.problems:
            warn(" ".join(self.problems))

    def _auxiliary(self, positions: Ints, thresholds: Floats) -> Floats:
        """(r, e) from the `thresholds` of the equations at these `positions`; NaN if unknown."""
        auxiliary = np.full(self._record.solution.auxiliary.shape, np.nan)
        if auxiliary.size:
            auxiliary[self._owners[positions], self._target.equations.levels[positions]] = (
                thresholds
            )
        for fit in (errors.estimate for errors in self._systems if errors.estimate.converged):
            families = fit.equations.families
            if (own := families.has_dispersion).any():
                auxiliary[fit.equations.responses[own], 0] = families.auxiliary[own, 0]
        return auxiliary

    def _fitted_exactly(self, rows: Dataset) -> Bools:
        """The responses whose residuals are rounding, and so would give p-values at random."""
        given = np.abs(rows.zero_filled(rows.endog)).max(axis=0) * rows.families.is_linear
        is_exact = np.ones(len(given), dtype=bool)
        for fit in (errors.estimate for errors in self._systems):
            own, is_used = fit.equations, fit.weights > 0
            sizes = np.abs(own.endog * is_used).max(axis=0)
            errors = np.abs(own.endog - own.families.mean(fit.linear))
            largest = errors.max(axis=0, where=is_used, initial=0)
            rounding = _EXACT * sizes + _LAST_DIGITS * given[own.responses]
            is_exact[own.responses[largest > rounding]] = False
        return is_exact

    def _to_units(self, system: System) -> Sparse:
        """The matrix from a system's parameters to its cells' coefficients."""
        columns, parts = self._target.columns, []
        for at, own, parameters in system.equations:
            # A column that is constant here has no scale, but must still move with its parameter.
            slopes = np.where(columns.multiplier[own] > 0, columns.multiplier[own], 1)
            cells = np.arange(len(own))
            values = np.append(slopes, -slopes * columns.origin[own])
            places = np.append(cells, 0 * cells), np.tile(parameters, 2)
            scale = self._target.equations.scale[at]
            parts.append(sparse.csc_array((scale * values, places), shape=(len(own), system.size)))
        return sparse.csc_array(sparse.vstack(parts))

    def _of_cells(self, errors: Errors, to_units: Sparse) -> list[np.ndarray]:
        """The values, standard errors, degrees of freedom and ties of a system's coefficients."""
        fit, equations = errors.estimate, errors.estimate.system.equations
        null = fit.unidentified
        unseen = (as_dense(null[:, at]) for at in batches(null.shape[1], to_units.shape[0]))
        is_unknown = _moved_by(to_units, unseen) | (not fit.converged)
        variances = fit.inverse_hessian.sandwich(to_units, score_variance(self._target, [errors]))
        has_no_error = is_unknown | _moved_by(to_units, errors.unmeasured())
        freedom, first = np.full(fit.system.size, np.inf), np.full(fit.system.size, np.inf)
        for (k, _, own), left in zip(equations, errors.freedom, strict=True):
            freedom[own], first[own] = np.minimum(freedom[own], left), np.minimum(first[own], k)
        parameters = np.concatenate([each.parameters for each in equations])
        return [
            np.where(is_unknown, np.nan, np.asarray(to_units @ fit.parameters)),
            np.where(has_no_error, np.nan, np.sqrt(np.maximum(variances, 0))),
            freedom[parameters],
            first[parameters],
        ]

    def _problems(self) -> list[str]:
        schema = self._record.schema
        separated, stopped = np.zeros((2, len(self.values)), dtype=bool)
        for fit in (errors.estimate for errors in self._systems):
            own = np.isin(self.responses, fit.equations.responses)
            separated |= own & fit.is_separated
            stopped |= own & (not fit.converged)
        is_unknown, names = np.isnan(self.values), schema.param_names
        unit = "row" if self.n_groups is None else "row group"
        kinds = {
            "Separation: some rows are predicted perfectly, so there is no estimate of": (
                is_unknown & separated & ~stopped
            ),
            "The refit did not converge, so there is no estimate of": stopped,
            "Terms are constant or collinear in these rows, so there is no estimate of": (
                is_unknown & ~separated & ~stopped
            ),
            f"A single {unit} decides a coefficient, so there is no standard error of": (
                np.isnan(self.errors) & ~is_unknown & ~self._is_exact
            ),
            "A response is constant or fitted exactly, so there is no standard error of": (
                self._is_exact & ~is_unknown
            ),
        }
        problems = []
        for problem, cells in kinds.items():
            if cells.any():
                terms = listing(names[j] for j in np.unique(self.params[cells]).tolist())
                responses = listing(
                    schema.responses[k] for k in np.unique(self.responses[cells]).tolist()
                )
                problems.append(f"{problem} {terms} for {responses}.")
        return problems


def _moved_by(to_units: Sparse, every: Iterable[Floats]) -> Bools:
    """Mark the coefficients that any of these moves changes. The moves are batches of columns."""
    is_moved = np.zeros(to_units.shape[0], dtype=bool)
    for batch in every:
        sizes = np.abs(batch)
        moves = sparse.csc_array(batch * (sizes > _ROUNDING * sizes.max(axis=0)))
        is_moved[
            (abs(to_units @ moves) > _ROUNDING * (abs(to_units) @ abs(moves))).nonzero()[0]
        ] = 1
    return is_moved


def _joined(parts: list[np.ndarray]) -> Floats:
    return np.concatenate([np.empty(0), *parts])


def _target(record: Record, rows: Dataset, terms: Ints) -> tuple[Target, Floats]:
    """The rows on the penalized fit's scale, where its ties hold, and each equation's intercept.

    Newton's method starts from the null model, and finds what to add to those intercepts.
    """
    families, null = rows.families, rows.null_model()
    linear = rows.net_offset + null.start
    equations = Equations.of(
        families, record.solution.y, rows.net_endog - null.origin, rows.shares(), linear
    )
    is_even = families.all_linear and bool(np.all(rows.weights == rows.weights[:1]))
    columns = columns_of(rows.exog[:, terms], record.schema.intercept)
    offset = linear[:, equations.responses] + equations.shifts
    levels = (null.origin + null.start)[equations.responses] + equations.shifts
    return Target(columns, equations, offset, is_even, rows.row_groups), levels


def _check_enough_rows(record: Record, n_observed: np.ndarray) -> None:
    needed = np.diff(record.solution.coef.indptr) + record.schema.intercept
    if empty := list(compress(record.schema.responses, (n_observed == 0) & (needed > 0))):
        raise ValueError(f"These rows have no value of {listing(empty)}, so it cannot be refitted.")
    if (is_short := (needed >= n_observed) & (needed > 0)).any():
        k, others = int(is_short.argmax()), list(compress(record.schema.responses, is_short))[1:]
        raise ValueError(
            f"The selection is too large for its rows: {show(record.schema.responses[k])} has "
            f"{counted(needed[k], 'coefficient')} and {counted(n_observed[k], 'row')}"
            + (f", and the same goes for {listing(others)}" if others else "")
            + ". A refit needs more rows than coefficients. Use more rows, or a sparser fit: a "
            "larger alpha, or rule='1se'."
        )


def _check_size(count: int, subject: str) -> None:
    if count > _MOST_IN_A_MATRIX:
        raise ValueError(
            f"The selection is too large: {subject} {count:,} coefficients, and the limit is "
            f"{_MOST_IN_A_MATRIX:,}. Use a sparser fit."
        )
