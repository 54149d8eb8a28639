"""One family for each response."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields

import numpy as np

from mcreg._types import Bools, Floats, Ints
from mcreg.families.base import Family, NullModel, of_responses


class Families:
    """The methods are those of `Family`, with each column of a table under its own family."""

    def __init__(self, distinct: Sequence[Family], codes: Ints) -> None:
        """`codes` has each response's position in `distinct`."""
        self._distinct, self._codes = distinct, codes
        masks = {family: codes == code for code, family in enumerate(distinct)}
        self.parts = {family: mask for family, mask in masks.items() if mask.any()}

    @staticmethod
    def of(members: Sequence[Family]) -> "Families":
        distinct = list(dict.fromkeys(members))
        return Families(distinct, np.array(list(map(distinct.index, members)), dtype=int))

    def __len__(self) -> int:
        return len(self._codes)

    def __iter__(self) -> Iterator[Family]:
        return (self._distinct[code] for code in self._codes.tolist())

    def take(self, responses: Ints | list[int]) -> "Families":
        return Families(self._distinct, self._codes[responses])

    @property
    def name(self) -> str:
        return " or ".join(family.name for family in self.parts)

    @property
    def title(self) -> str:
        return ", ".join(family.title for family in self.parts)

    @property
    def units(self) -> str:
        return " or ".join(family.units for family in self.parts)

    @property
    def is_linear(self) -> Bools:
        return np.array([family.is_linear for family in self._distinct], dtype=bool)[self._codes]

    @property
    def all_linear(self) -> bool:
        return all(family.is_linear for family in self.parts)

    @property
    def all_binary(self) -> bool:
        return all(family.is_binary for family in self.parts)

    @property
    def any_binary(self) -> bool:
        return any(family.is_binary for family in self.parts)

    @property
    def all_take_exposure(self) -> bool:
        return all(family.takes_exposure for family in self.parts)

    @property
    def bounds(self) -> Floats:
        """Two rows: the least and the greatest value of each response."""
        return np.array([family.bounds for family in self._distinct], dtype=float)[self._codes].T

    def effect_units(self, y: NullModel) -> Floats:
        """What to divide each response's coefficients by, to free them of its units."""
        return np.where(self.is_linear & (y.spread > 0), y.spread, 1)

    def mean(self, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.mean, linear)

    def score(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.score, endog, linear)

    def curvature(self, mean: Floats) -> Floats:
        return self._by_column(lambda family: family.curvature, mean)

    def least_loss(self, endog: Floats) -> Floats:
        return self._by_column(lambda family: family.least_loss, endog)

    def deviance(self, endog: Floats, linear: Floats) -> Floats:
        return self._by_column(lambda family: family.deviance, endog, linear)

    def null_model(
        self, endog: Floats, weights: Floats, offset: Floats, intercept: bool, standardize: bool
    ) -> NullModel:
        joined = {field.name: np.empty(len(self)) for field in fields(NullModel)}
        for family, own in self.parts.items():
            y, w, o = (of_responses(table, own) for table in (endog, weights, offset))
            part = family.null_model(y, w, o, intercept, standardize)
            for name, values in joined.items():
                values[own] = getattr(part, name)
        return NullModel(**joined)

    def _by_column(
        self, method: Callable[[Family], Callable[..., Floats]], *tables: Floats
    ) -> Floats:
        if len(self.parts) == 1:  # without copies
            return method(*self.parts)(*tables)
        result = np.empty(np.broadcast_shapes((len(self),), *(table.shape for table in tables)))
        for family, own in self.parts.items():
            columns = (np.broadcast_to(table, result.shape)[..., own] for table in tables)
            result[..., own] = method(family)(*columns)
        return result
