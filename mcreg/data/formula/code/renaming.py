"""Rewrites terms as code in which each column has a generated identifier, such as _mcreg0_.

A column may have any name, such as `net %`, or that of a function, such as `C`.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain

import pandas as pd

from mcreg._messages import as_written
from mcreg.data.formula.code.expression import Expression
from mcreg.data.formula.terms import Code, Factor, Term, factor_name

_IDENTIFIER = re.compile(r"_mcreg\d+_(?:\d+_)?")


@dataclass
class Renaming:
    terms: list[list[str]] = field(default_factory=list)  # the codes of their factors
    columns: dict[str, str] = field(default_factory=dict)  # the column of each identifier
    operands: set[str] = field(default_factory=set)  # identifiers beside a sign such as +
    written: dict[str, str] = field(default_factory=dict)  # each code as the formula has it
    opaque: list[str] = field(default_factory=list)  # codes not known to work row by row

    @staticmethod
    def of(terms: Sequence[Term], frame: pd.DataFrame) -> "Renaming":
        renaming = Renaming()
        factors = enumerate(dict.fromkeys(chain.from_iterable(terms)))
        codes = {factor: renaming._add(factor, f"_mcreg{j}_", frame) for j, factor in factors}
        renaming.terms = [[codes[factor] for factor in term] for term in terms]
        return renaming

    def _add(self, factor: Factor, prefix: str, frame: pd.DataFrame) -> str:
        code = factor_name(factor)
        if isinstance(factor, str):
            code, self.columns[prefix] = prefix, factor
        elif isinstance(factor, Code):
            expression = Expression(factor.source, frame)
            operands, is_elementwise = (
                expression.bare(expression.operands),
                expression.is_elementwise,
            )
            code, columns = expression.renamed(prefix)
            self.columns |= columns
            self.operands |= {new for new, name in columns.items() if name in operands}
            if not is_elementwise:
                self.opaque.append(code)
        self.written[code] = factor_name(factor)
        return code

    def identifiers(self, code: str) -> list[str]:
        return [each for each in _IDENTIFIER.findall(code) if each in self.columns]

    def with_names(self, text: str) -> str:
        """Replace each generated identifier in a message by the name of its column."""
        return _IDENTIFIER.sub(lambda found: as_written(self.columns.get(found[0], found[0])), text)

    def as_written(self, text: str, codes: Sequence[str]) -> str:
        """Replace these codes in the text by the factors as the formula writes them."""
        for code in codes:
            text = text.replace(code, self.written[code])
        return text
