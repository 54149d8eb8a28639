"""formulaic's parser, with one alias for each column and a limit on products."""

import math
from collections.abc import Iterator, MutableMapping
from functools import partial
from typing import Any

from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver
from formulaic.parser.types import Operator, Token

from mcreg.data.formula.syntax import alias, without_aliases
from mcreg.data.limits import check_formula_width


class SummandParser(DefaultFormulaParser):  # type: ignore[misc]
    def __init__(self, columns: set[str]) -> None:
        super().__init__(_BoundedOperators(), include_intercept=False)
        self._columns = columns

    def _is_column(self, code: str) -> bool:
        return code.isidentifier() and code in self._columns

    def get_tokens_from_formula(
        self, formula: str, *, context: MutableMapping[str, Any]
    ) -> Iterator[Token]:
        """A column gets one alias, whether it is bare, in backticks, in braces or under `.`."""
        for token in super().get_tokens_from_formula(formula, context=context):
            if token.kind is Token.Kind.PYTHON and self._is_column(token.token.strip()):
                token.kind, token.token = Token.Kind.NAME, token.token.strip()
            if token.kind is Token.Kind.NAME:
                token.token = alias(without_aliases(token.token, quoted=False))
            yield token


class _BoundedOperators(DefaultOperatorResolver):  # type: ignore[misc]
    """Counts the terms of a product before it makes them."""

    @property
    def operators(self) -> list[Operator]:
        return [
            Operator(
                operator.symbol,
                arity=2,
                precedence=operator.precedence,
                associativity=operator.associativity,
                to_terms=partial(_bounded_product, operator),
            )
            if operator.symbol in (":", "*", "**", "^")
            else operator
            for operator in super().operators
        ]


def _bounded_product(operator: Operator, left: Any, right: Any) -> Any:
    check_formula_width(_n_products(operator.symbol, left, right), "The formula", "terms")
    return operator.to_terms(left, right)


def _n_products(symbol: str, left: Any, right: Any) -> int:
    if symbol in (":", "*"):  # a:b is b:a
        return len(left) * len(right) - math.comb(len(set(left) & set(right)), 2)
    power = "".join(map(str, right))
    degrees = range(1, min(int(power), len(left), 20) + 1) if power.isdecimal() else ()
    return sum(math.comb(len(left), degree) for degree in degrees)
