"""Terms with each column under an identifier of our making.

formulaic would take a column `C` for the function, and `1` for the intercept.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import pandas as pd
from formulaic.parser.types import Factor, Term

from mcreg.data.formula.usage import AnyTerm, Expression, factors_of


@dataclass
class Renaming:
    terms: list[Term] = field(default_factory=list)
    columns: dict[str, str] = field(default_factory=dict)  # of each identifier
    operands: set[str] = field(default_factory=set)  # identifiers beside a sign such as +
    written: dict[str, str] = field(default_factory=dict)  # each factor as the formula has it
    # The identifiers in each code that may do more than work row by row.
    opaque: dict[str, list[str]] = field(default_factory=dict)

    @staticmethod
    def of(terms: Sequence[AnyTerm], frame: pd.DataFrame) -> "Renaming":
        renaming = Renaming()
        renamed: dict[tuple[Any, str], Factor] = {}
        products = list(map(factors_of, terms))
        for factor in chain.from_iterable(products):
            if (key := (factor.eval_method, factor.expr)) not in renamed:
                renamed[key] = renaming._renamed(factor, f"_mcreg{len(renamed)}_", frame)
        renaming.terms = [Term(renamed[f.eval_method, f.expr] for f in each) for each in products]
        return renaming

    def _renamed(self, factor: Factor, prefix: str, frame: pd.DataFrame) -> Factor:
        code = factor.expr
        if factor.eval_method is Factor.EvalMethod.LOOKUP:
            code, self.columns[prefix] = prefix, factor.expr
        elif factor.eval_method is Factor.EvalMethod.PYTHON:
            expression = Expression(factor.expr, frame)
            operands, is_elementwise = expression.operands, expression.is_elementwise
            code, columns = expression.renamed(prefix)
            self.columns |= columns
            self.operands |= {new for new, name in columns.items() if name in operands}
            if not is_elementwise:
                self.opaque[code] = list(columns)
        self.written[code] = factor.expr
        return Factor(code, eval_method=factor.eval_method)

    def as_written(self, text: str, *terms: Term) -> str:
        for factor in (factor for term in terms for factor in term.factors):
            text = text.replace(factor.expr, self.written[factor.expr])
        return text
