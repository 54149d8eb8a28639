"""The arguments of a model that say how its data is to be read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.row_arguments import RowArgument, check_takes_exposure
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import InputRows
from mcreg.families import Families, Family


@dataclass(frozen=True)
class DataOptions:
    family: Family
    intercept: bool
    standardize: bool
    standardize_endog: bool
    missing: str
    row_arguments: Mapping[str, Any]  # weights, offset, exposure and row groups, if given

    def read_row_arguments(
        self, rows: InputRows, responses: Sequence[Hashable], aliases: Mapping[str, Hashable]
    ) -> dict[str, RowArgument]:
        check_takes_exposure(Families.of([self.family]), self.row_arguments.get("exposure"))
        return read_row_arguments(self.row_arguments, rows, responses, aliases)

    def schema(
        self, responses: Sequence[Hashable], by_row: Mapping[str, RowArgument], **found: Any
    ) -> Schema:
        """The schema, from these options and what was `found`. Each response gets its family."""
        return Schema(
            responses=responses,
            families=Families.of([self.family] * len(responses)),
            standardize=self.standardize,
            standardize_endog=self.standardize_endog and self.family.is_linear,
            row_arguments={name: each.source for name, each in by_row.items()},
            **found,
        )
