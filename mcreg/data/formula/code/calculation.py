"""Runs the code of a formula's factors on some rows, and explains its failures."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any, NoReturn

import pandas as pd

from mcreg._messages import listing, show
from mcreg._types import OBJECT, Ints
from mcreg.data.diagnostics.text import check_not_numbers_as_text, dates_as_numbers, holds_times
from mcreg.data.formula.code.interpreter import State, run
from mcreg.data.formula.code.preparation import Preparation
from mcreg.data.formula.code.renaming import Renaming
from mcreg.data.formula.code.row_dependence import depends_on_other_rows
from mcreg.data.formula.code.scope import Import, resolved
from mcreg.data.formula.code.spellings import hint_for_code
from mcreg.data.tables.frames import select


@dataclass
class Calculation:
    """The code of some factors. Transforms such as scale() learn from the first rows it gets."""

    scope: dict[str, Any]
    preparation: Preparation
    renaming: Renaming
    state: State = field(default_factory=dict)

    def factors(self, frame: pd.DataFrame) -> Iterator[Any]:
        """Yield the values of each factor, in the order of `renaming.written`."""
        ready, codes = self.preparation.apply(frame), self.renaming.written
        scope = {"Q": ready.__getitem__} | resolved(self.scope, codes)
        for code in codes:
            own = {each: self._argument(each, ready) for each in self.renaming.identifiers(code)}
            try:
                values = run(code, scope | own, self.state)
            except Exception as error:  # the caller's code may fail in any way
                self.refuse(error, [code], frame)
            yield values

    def row_dependent_on(self, frame: pd.DataFrame) -> list[str]:
        """Return the factors whose value in a row changes when other rows are left out."""
        return [
            self.renaming.written[code]
            for code in self.renaming.opaque
            if depends_on_other_rows(partial(self._on_rows, code, frame), len(frame))
        ]

    def _on_rows(self, code: str, frame: pd.DataFrame, rows: Ints) -> Any:
        """Compute one factor on these rows, without preparing the columns of the others."""
        needed = [self.renaming.columns[each] for each in self.renaming.identifiers(code)]
        preparation = self.preparation if "Q(" in code else self.preparation.only(needed)
        renaming = replace(self.renaming, written={code: self.renaming.written[code]})
        alone = replace(self, preparation=preparation, renaming=renaming)
        return next(alone.factors(select(frame, preparation.columns).iloc[rows]))

    def _argument(self, identifier: str, ready: Mapping[str, Any]) -> Any:
        values = ready[self.renaming.columns[identifier]]
        # pandas joins text, but not categories of text.
        is_text = pd.api.types.infer_dtype(getattr(values.dtype, "categories", [])) == "string"
        if is_text and identifier in self.renaming.operands:
            return values.astype(OBJECT)
        return values.copy()  # the caller's function may change its argument

    def refuse(self, error: Exception, codes: Sequence[str], frame: pd.DataFrame) -> NoReturn:
        """Raise a ValueError for the failed code, with its cause in the data if one is found."""
        used = self.preparation
        for name in used.columns:
            if name not in used.numeric | used.categorical | used.derived.keys():
                check_not_numbers_as_text(frame[name])
        written = [self.renaming.written[code] for code in codes]
        reason = self.renaming.with_names(str(error))
        kind = "" if type(error) is ValueError else f"{type(error).__name__}: "
        hint = hint_for_code(" ".join(written))
        if dates := [name for name in used.columns if holds_times(frame[name])]:
            term = dates_as_numbers(frame[dates[0]], is_term=dates[0] in used.derived)
            hint += f" Convert the dates or times of {listing(dates)} to numbers"
            hint += f", as with {term}."
        place = f"in {show(written[0])}, " if len(written) == 1 else ""
        raise ValueError(
            f"The formula cannot be evaluated: {place}{kind}{reason.rstrip('.')}.{hint}"
        ) from error

    def __getstate__(self) -> dict[str, Any]:
        # Modules do not pickle; their names do.
        modules = {
            k: Import(v.__name__) for k, v in self.scope.items() if isinstance(v, ModuleType)
        }
        return {**vars(self), "scope": self.scope | modules}
