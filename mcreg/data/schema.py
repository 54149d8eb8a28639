"""All that describes a dataset but its rows. Results keep it, to read and label new rows."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mcreg._types import Floats, Ints, Matrix
from mcreg.data.diagnostics.values import warn_of_far_values
from mcreg.data.expansion.expansion import TermExpansion
from mcreg.data.imputation import Imputation
from mcreg.data.response_encoder import ResponseEncoder
from mcreg.data.responses import BOOLEANS
from mcreg.data.row_arguments import RowArgumentSource
from mcreg.data.tables.frames import label_index
from mcreg.families import Families, Ordinal

INTERCEPT = "Intercept"


class Encoder(Protocol):
    def encode(
        self, data: Any, imputation: Imputation | None = None
    ) -> tuple[Matrix, "pd.Index[Any]"]:
        """The terms of new rows, with a NaN in each row that lacks a predictor."""


@dataclass(frozen=True, kw_only=True)
class Schema:
    responses: Sequence[Hashable]
    families: Families
    terms: Sequence[Hashable]  # without the intercept
    intercept: bool
    standardize: bool
    common_scale: bool  # for Gaussian responses, this means that they are standardized
    single_response: bool  # results are Series
    encoder: Encoder
    response_encoder: ResponseEncoder
    row_arguments: Mapping[str, RowArgumentSource]
    adjusted: tuple[int, ...] = ()  # the positions of the adjusting terms
    formula: str | None = None
    aliases: Mapping[str, Hashable] = field(default_factory=dict)  # a column -> its one response
    expansion: TermExpansion | None = None  # makes the `terms` from those that the encoder gives
    imputation: Imputation | None = None
    chose_families: bool = False  # some response had family="auto"

    @property
    def given_terms(self) -> Sequence[Hashable]:
        return self.terms if self.expansion is None else self.terms[: self.expansion.n_given]

    def expanded(self, expansion: TermExpansion | None) -> "Schema":
        """The schema with the expansion's curves and products, less the terms it screens out."""
        if expansion is None:
            return self
        adjusted = tuple(np.searchsorted(expansion.columns, self.adjusted).tolist())
        terms = expansion.names(self.terms)
        return replace(self, terms=terms, adjusted=adjusted, expansion=expansion)

    def penalty_factors(self, given: Floats) -> Floats:
        """The penalty factors of all `terms`, from those of the `given_terms`."""
        return given if self.expansion is None else self.expansion.penalty_factors(given)

    def encode(self, data: Any) -> tuple[Matrix, "pd.Index[Any]"]:
        """All `terms` of new rows, with a NaN in each row that lacks a predictor."""
        values, index = self.encoder.encode(data, self.imputation)
        if self.expansion is None:
            return values, index
        if self.expansion.bounds is not None:
            warn_of_far_values(values, self.expansion.bounds, self.terms)
        return self.expansion.apply(values), index

    @property
    def events(self) -> dict[Hashable, Any]:
        """The category that counts as 1, of each binary response whose values do not show it."""
        classes = self.response_encoder.classes
        binary = compress(self.responses, self.families.is_binary)
        return {
            name: classes[name][-1] for name in binary if classes.get(name, BOOLEANS) != BOOLEANS
        }

    def levels(self, k: int) -> list[Any]:
        """The labels of a binary or an ordinal response, in order."""
        family, classes = self.families[k], self.response_encoder.classes.get(self.responses[k])
        if isinstance(family, Ordinal):
            return classes or list(map(int, family.values))
        return [None, *classes][-2:] if classes else [0, 1]  # a lone class is the event

    def level_index(self, levels: Mapping[int, Sequence[Any]]) -> pd.MultiIndex:
        """An index by response and level, from the `levels` of each response's position."""
        names = label_index(self.responses[k] for k, own in levels.items() for _ in own)
        labels = label_index(level for own in levels.values() for level in own)
        return pd.MultiIndex.from_arrays([names, labels], names=["response", "level"])

    @property
    def param_names(self) -> list[Hashable]:
        return [INTERCEPT] * self.intercept + list(self.terms)

    def table(self, values: Floats, index: "pd.Index[Any]") -> Any:
        """Label a table that has a column for each response."""
        if self.single_response:
            return pd.Series(values[:, 0], index, name=self.responses[0])
        return pd.DataFrame(values, index, label_index(self.responses))

    def params_table(self, values: Floats) -> Any:
        return self.table(values, label_index(self.param_names))

    def by_response(self, values: Floats, name: str) -> Any:
        if self.single_response:
            return float(values[0])
        return pd.Series(values, label_index(self.responses), name=name)

    def cell_index(self, responses: Ints, params: Ints) -> "pd.Index[Any]":
        """Labels for the cells at these positions in the table of parameters."""
        names = label_index(self.param_names)
        if self.single_response:
            return names[np.asarray(params)].rename("term")
        levels: Any = [label_index(self.responses), names]
        codes: Any = [responses, params]
        return pd.MultiIndex(levels, codes, names=["response", "term"])
