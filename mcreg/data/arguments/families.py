"""The argument `family`: one for all responses, or one for each."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mcreg.data.arguments.by_name import as_dict, by_response, is_by_name, is_list
from mcreg.families import Family
from mcreg.families.by_name import read_family


@dataclass(frozen=True)
class AskedFamilies:
    """The `family` argument, checked but not yet matched to the responses. None is "auto"."""

    given: Family | dict[Hashable, Family | None] | list[Family | None] | None

    @staticmethod
    def read(given: Any) -> "AskedFamilies":
        if is_by_name(given):
            named = as_dict(given, "family")
            if any(map(is_list, named.values())):
                raise ValueError("family must go from each response to its family, not to a list.")
            return AskedFamilies({name: read_family(each) for name, each in named.items()})
        if isinstance(given, set | frozenset):
            raise TypeError("family must be one value per response, and a set has no order.")
        return AskedFamilies(
            list(map(read_family, given)) if is_list(given) else read_family(given)
        )

    @property
    def is_by_response(self) -> bool:
        return isinstance(self.given, dict | list)

    @property
    def every(self) -> list[Family | None]:
        if isinstance(self.given, dict):
            return list(self.given.values())
        return self.given if isinstance(self.given, list) else [self.given]

    def of(
        self, responses: Sequence[Hashable], aliases: Mapping[Any, Hashable]
    ) -> list[Family | None]:
        """The family asked for each response. `aliases` lets one go by the name of its column."""
        given = self.given
        if isinstance(given, dict):
            given = {aliases.get(name, name): each for name, each in given.items()}
        if self.is_by_response:
            return by_response(given, responses, "family")
        return self.every * len(responses)
