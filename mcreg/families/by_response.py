"""One family for each response."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.families.base import Family, of_responses
from mcreg.families.negative_binomial import NegativeBinomial
from mcreg.families.null_model import NullModel
from mcreg.solver.kernels.loss import families as kernels


class Families:
    """The methods are those of `Family`, with each column of a table under its own family.

    Auxiliary parameters are (r, e), for the largest number e that any family has.
    """

    def __init__(self, distinct: Sequence[Family], codes: Ints, auxiliary: Floats) -> None:
        """`codes` has each response's position in `distinct`."""
        self._distinct, self._codes, self.auxiliary = distinct, codes, auxiliary
        masks = {family: codes == code for code, family in enumerate(distinct)}
        self.parts = {family: mask for family, mask in masks.items() if mask.any()}

    @staticmethod
    def of(members: Sequence[Family]) -> "Families":
        """Gather one family for each response. Auxiliary parameters are NaN until `at`."""
        codes = {family: code for code, family in enumerate(dict.fromkeys(members))}
        width = max((family.n_auxiliary for family in codes), default=0)
        own = np.array([codes[family] for family in members], dtype=int)
        return Families(list(codes), own, np.full((len(members), width), np.nan))

    def __len__(self) -> int:
        return len(self._codes)

    def __iter__(self) -> Iterator[Family]:
        return (self._distinct[code] for code in self._codes.tolist())

    def __getitem__(self, k: int) -> Family:
        """Response k's family, at its auxiliary parameters."""
        return self._distinct[int(self._codes[k])].at(self.auxiliary[..., k, :])

    def take(self, responses: Ints | list[int]) -> "Families":
        return Families(self._distinct, self._codes[responses], self.auxiliary[..., responses, :])

    def at(self, auxiliary: Floats) -> "Families":
        return Families(self._distinct, self._codes, auxiliary)

    def with_fixed_dispersions(self) -> "Families":
        members = [
            NegativeBinomial(float(own[0])) if family.fits_dispersion else family
            for family, own in zip(self, self.auxiliary, strict=True)
        ]
        return Families.of(members).at(self.auxiliary)

    @property
    def kinds(self) -> list[Family]:
        """One family of each name, by first appearance."""
        return list({family.name: family for family in self.parts}.values())

    @property
    def is_mixed(self) -> bool:
        return len(self.kinds) > 1

    @property
    def name(self) -> str:
        return " and ".join(family.name for family in self.kinds)

    @property
    def title(self) -> str:
        return "Mixed" if self.is_mixed else self.kinds[0].title

    @property
    def units(self) -> str:
        units = {family.units for family in self.kinds}
        return units.pop() if len(units) == 1 else "on the scale of each response's link"

    @property
    def is_linear(self) -> Bools:
        return self._where(lambda family: family.is_linear)

    @property
    def is_binary(self) -> Bools:
        return self._where(lambda family: family.is_binary)

    @property
    def is_ordinal(self) -> Bools:
        return self._where(lambda family: family.is_ordinal)

    @property
    def has_levels(self) -> Bools:
        return self._where(lambda family: family.has_levels)

    @property
    def is_count(self) -> Bools:
        return self._where(lambda family: family.is_count)

    @property
    def has_dispersion(self) -> Bools:
        return self._where(lambda family: family.has_dispersion)

    @property
    def fits_dispersion(self) -> Bools:
        return self._where(lambda family: family.fits_dispersion)

    @property
    def all_linear(self) -> bool:
        return all(family.is_linear for family in self.parts)

    @property
    def n_auxiliary(self) -> Ints:
        return np.array([family.n_auxiliary for family in self._distinct], dtype=int)[self._codes]

    @property
    def bounds(self) -> Floats:
        """Two rows: the least and the greatest value of each response."""
        return np.array([family.bounds for family in self._distinct], dtype=float)[self._codes].T

    def effect_units(self, y: NullModel) -> Floats:
        """What to divide each response's coefficients by, to free them of its units."""
        return np.where(self.is_linear & (y.spread > 0), y.spread, 1)

    def mean(self, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.mean, linear)

    def variance(self, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.variance, linear)

    def score(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.score, endog, linear)

    def curvature(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.curvature, endog, linear)

    def peak_curvature(self, endog: Floats) -> Floats:
        return self._by_column(lambda family: family.peak_curvature, endog)

    def least_loss(self, endog: Floats) -> Floats:
        return self._by_column(lambda family: family.least_loss, endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.deviance, endog, linear)

    def log_loss(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.log_loss, endog, linear)

    def kernels(self, endog: Floats, weights: Floats) -> list[kernels.Family]:
        """The solver's loss of each response. Tables not in column-major order are copied."""
        columns = zip(endog.T, np.broadcast_to(weights, endog.shape).T, strict=True)
        return [self[k].kernel(y, own) for k, (y, own) in enumerate(columns)]

    def from_kernels(
        self, found: Floats, responses: Ints, endog: Floats, weights: Floats
    ) -> Floats:
        """(fits, e) as `Family.from_kernel`, where fit i is of the response `responses[i]`."""
        auxiliary = np.zeros((len(found), self.auxiliary.shape[-1]))
        for k in np.flatnonzero(self.n_auxiliary).tolist():
            own, columns = responses == k, (endog[:, k], weights[:, k % weights.shape[1]])
            auxiliary[own, : self[k].n_auxiliary] = self[k].from_kernel(found[own], *columns)
        return auxiliary

    def best_auxiliary(self, endog: Floats, linear: Floats, weights: Floats) -> Floats:
        auxiliary = np.zeros(self.auxiliary.shape[-2:])
        for family, own in self.parts.items():
            tables = (of_responses(table, own) for table in (endog, linear, weights))
            if family.n_auxiliary:
                auxiliary[own, : family.n_auxiliary] = family.best_auxiliary(*tables)
        return auxiliary

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, common_scale: bool
    ) -> NullModel:
        parts = []
        for family, own in self.parts.items():
            y, w, o = (of_responses(table, own) for table in (endog, weights, offset))
            parts.append((own, family.null_model(y, w, o, intercept, common_scale)))
        return NullModel.joined(parts)

    def _where(self, test: Callable[[Family], bool]) -> Bools:
        return np.array(list(map(test, self._distinct)), dtype=bool)[self._codes]

    def _by_column(
        self, method: Callable[[Family], Callable[..., Floats]], *tables: Floats
    ) -> Floats:
        if len(self.parts) == 1:  # without copies
            return method(next(iter(self.parts)).at(self.auxiliary))(*tables)
        result = np.empty(np.broadcast_shapes((len(self),), *(table.shape for table in tables)))
        for family, own in self.parts.items():
            columns = (np.broadcast_to(table, result.shape)[..., own] for table in tables)
            result[..., own] = method(family.at(self.auxiliary[..., own, :]))(*columns)
        return result
