"""A term is a product of factors. Each is a column's name, a piece of code or a number."""

import re
from dataclasses import dataclass, field
from typing import TypeAlias


@dataclass(frozen=True)
class Code:
    name: str  # as the formula has it, in Python's own spacing
    source: str = field(compare=False)  # what is evaluated, with Q('x') for `x`


@dataclass(frozen=True)
class Number:
    name: str


Factor: TypeAlias = str | Code | Number
Term: TypeAlias = tuple[Factor, ...]  # the intercept has no factors


def factor_name(factor: Factor) -> str:
    return factor if isinstance(factor, str) else factor.name


def term_name(term: Term) -> str:
    return ":".join(map(factor_name, term)) if term else "1"


def column_of(term: Term) -> str | None:
    """Return the column's name if the term is one column as it stands, and otherwise None."""
    return term[0] if len(term) == 1 and isinstance(term[0], str) else None


def is_number(text: str) -> bool:
    return re.fullmatch(r"0*(\d+\.\d*|\.\d+)|0+|[1-9]\d*", text, re.ASCII) is not None
