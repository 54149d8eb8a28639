"""The arguments of a model that say how its data is to be read."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcreg.data.arguments.by_row import read_row_arguments
from mcreg.data.arguments.families import AskedFamilies
from mcreg.data.row_arguments import RowArgument, check_takes_exposure, with_exposure_of_counts
from mcreg.data.schema import Schema
from mcreg.data.tables.frames import InputRows
from mcreg.families import Families, Gaussian


@dataclass(frozen=True)
class DataOptions:
    families: AskedFamilies
    intercept: bool
    standardize: bool
    standardize_endog: bool
    common_scale: bool | None
    missing: str
    row_arguments: Mapping[str, Any]  # weights, offset, exposure and row groups, if given
    copy: bool = True

    @property
    def imputes(self) -> bool:
        return self.missing == "impute"

    def read_row_arguments(
        self, rows: InputRows, responses: Sequence[Hashable], aliases: Mapping[str, Hashable]
    ) -> dict[str, RowArgument]:
        # "auto" never chooses a count, which is all that matters here.
        families = Families.of(
            [each or Gaussian() for each in self.families.of(responses, aliases)]
        )
        check_takes_exposure(families, self.row_arguments.get("exposure"))
        by_row = read_row_arguments(self.row_arguments, rows, responses, aliases)
        return with_exposure_of_counts(by_row, families)

    def schema(self, families: Families, by_row: Mapping[str, RowArgument], **found: Any) -> Schema:
        """The schema under these options. `found` has the fields that come from the data."""
        return Schema(
            families=families,
            chose_families=None in self.families.every,
            standardize=self.standardize,
            common_scale=self._has_common_scale(families),
            row_arguments={name: each.source for name, each in by_row.items()},
            **found,
        )

    def _has_common_scale(self, families: Families) -> bool:
        if families.all_linear:
            return self.standardize_endog or bool(self.common_scale)
        if self.common_scale is not None:
            return self.common_scale
        return families.is_mixed or families.kinds[0].prefers_common_scale
