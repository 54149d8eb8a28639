"""Splits a formula's text into names, numbers, signs and pieces of Python code."""

import ast
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from mcreg._messages import show
from mcreg.data.formula.code.spellings import hint_for_code
from mcreg.data.formula.syntax import syntax_tree
from mcreg.data.formula.terms import Code

# From the loosest binding to the tightest. Brackets hold a sum.
OPERATIONS = ("sum", "product", "interaction", "power")

_STRING = r"""(?<!\\)(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')"""
STRING_OR_QUOTED_NAME = re.compile(rf"({_STRING})|`([^`]*)`")
_TOKEN = re.compile(
    r"(?P<number>[0-9.]+(?![\w.]))|(?P<name>[\w.]+|`[^`]*`)|(?P<code>\{)"
    r"|(?P<sign>\*\s*\*|[-+*/:^~|()\[\]]|%(?:in|\*\*|[-+*/:^])%)|\S"
)
_BRACKET = re.compile(rf"(?P<opens>[(\[{{])|(?P<closes>[)\]}}])|`[^`]*`|{_STRING}")
_ATTRIBUTE = re.compile(r"(?:\.[^\W\d]\w*)+")
_ALIAS = re.compile(r"_mcreg_([0-9a-f]*)_")


class Node(NamedTuple):
    """A piece of a formula: one token, or a run of operands joined by signs of one precedence."""

    kind: str  # "name", "number", "code" or "sign" for a token; else one of `OPERATIONS`
    text: str
    start: int  # `text` is formula[start:end], except that a sign is normalized
    end: int
    signs: Sequence[str] = ()  # before each operand; only in a sum does the first have one
    operands: Sequence["Node"] = ()


def unreadable(reason: str) -> ValueError:
    return ValueError(f"The formula cannot be read: {reason}")


def tokens_of(formula: str) -> Iterator[Node]:
    end = 0
    while found := _TOKEN.search(formula, end):
        kind, (start, end) = found.lastgroup, found.span()
        if kind is None:
            rest = formula[start:]
            raise unreadable(
                f"{show(found[0])} has no meaning between terms, at {show(rest)}. Code goes in "
                f"I(), as in I(x > 0).{hint_for_code(rest)}"
            )
        if kind == "code":
            end = _end_of_brackets(formula, start)
        elif kind == "name" and (end := _end_of_calls(formula, end)) > found.end():
            kind = "code"
        text = "".join(found[0].strip("%").split()) if kind == "sign" else formula[start:end]
        yield Node(kind, text, start, end)


def _end_of_calls(formula: str, end: int) -> int:
    """Return where the brackets and attributes after a name end, as in x.clip(0, 1).abs()."""
    while formula.startswith(("(", "[", "."), end):
        if formula[end] != ".":
            end = _end_of_brackets(formula, end)
        elif attribute := _ATTRIBUTE.match(formula, end):
            end = attribute.end()
        else:
            break
    return end


def _end_of_brackets(formula: str, start: int) -> int:
    depth = 0
    for found in _BRACKET.finditer(formula, start):
        depth += (found.lastgroup == "opens") - (found.lastgroup == "closes")
        if depth == 0:
            return found.end()
    raise unreadable(f"the brackets of {show(formula)} do not pair.")


def as_code(text: str) -> Code:
    """Read Python code as a factor, whose name does not depend on spacing or needless brackets."""
    aliased = STRING_OR_QUOTED_NAME.sub(lambda found: found[1] or _alias(found[2]), text)
    source = STRING_OR_QUOTED_NAME.sub(lambda found: found[1] or f"Q({found[2]!r})", text)
    try:
        syntax_tree(source)
        name = ast.unparse(syntax_tree(aliased))
    except (SyntaxError, ValueError, MemoryError) as error:
        reason = getattr(error, "msg", error) or "too deeply nested"
        raise unreadable(f"{show(text)} is not Python ({reason}).{hint_for_code(text)}") from None
    quoted = (found for found in STRING_OR_QUOTED_NAME.finditer(text) if not found[1])
    aliases = {_alias(found[2]): found[0] for found in quoted}
    return Code(_ALIAS.sub(lambda found: aliases.get(found[0], found[0]), name), source)


def _alias(name: str) -> str:
    return f"_mcreg_{name.encode(errors='surrogatepass').hex()}_"
