"""What stands in for the model, in results that have no rows."""

from collections.abc import Hashable
from typing import Any, NoReturn

from mcreg._messages import counted
from mcreg.data.schema import INTERCEPT
from mcreg.results.record import Record

NO_DATA = "these results were loaded from a file, or remove_data() was called"


class ModelWithoutData:
    """It has the names of the model, but cannot be fitted."""

    def __init__(self, record: Record) -> None:
        self._kind, self._schema = record.kind, record.schema

    @property
    def endog_names(self) -> list[Hashable]:
        """The responses, in the order of the columns of `params`."""
        return list(self._schema.responses)

    @property
    def exog_names(self) -> list[Hashable]:
        """The terms, as the rows of `params` have them before any curves and products."""
        return [INTERCEPT] * self._schema.intercept + list(self._schema.given_terms)

    def fit(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(f"The model has no rows to fit: {NO_DATA}. Make a new one from the data.")

    fit_path = fit

    def __repr__(self) -> str:
        schema = self._schema
        sizes = counted(len(schema.responses), "response"), counted(len(schema.given_terms), "term")
        return f"<{self._kind} without its data: {', '.join(sizes)}>"
