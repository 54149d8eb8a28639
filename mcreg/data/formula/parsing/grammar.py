"""Arranges a formula's tokens as a tree, by formulaic's rules of precedence.

formulaic's own parser takes quadratic time over a sum, exponential time over a power, and does not
tell which part of the text gave which term.
"""

from collections.abc import Sequence

from mcreg._messages import show
from mcreg.data.formula.parsing.tokens import OPERATIONS, Node, unreadable

_SUM, _PRODUCT, _INTERACTION, _POWER = range(len(OPERATIONS))
_PRECEDENCE = {
    **dict.fromkeys(["+", "-"], _SUM),
    **dict.fromkeys(["*", "/", "in"], _PRODUCT),
    ":": _INTERACTION,
    **dict.fromkeys(["**", "^"], _POWER),
}
_CLOSING = {"(": ")", "[": "]"}


def left_and_right(formula: str, tokens: Sequence[Node]) -> tuple[Node, Node]:
    parser = _Parser(formula, tokens)
    left = parser.sum()
    parser.expect("~")
    right = parser.sum()
    parser.expect("")
    return left, right


def wrong_form(formula: str) -> ValueError:
    return ValueError(f"The formula must have the form 'y1 + y2 ~ x1 + x2', not {show(formula)}.")


class _Parser:
    """Reads tokens from left to right, by recursive descent."""

    def __init__(self, formula: str, tokens: Sequence[Node]) -> None:
        self._formula, self._at = formula, 0
        self._tokens = [*tokens, Node("sign", "", len(formula), len(formula))]
        self._signs = [each.text if each.kind == "sign" else None for each in self._tokens]

    def sum(self) -> Node:
        start, signs = self._tokens[self._at].start, []
        operands: list[Node] = []
        while self._signs[self._at] not in ("", "~", "|", ")", "]"):
            if operands and self._signs[self._at] not in ("+", "-") and not self._is_zero():
                break
            adds = True
            while (sign := self._signs[self._at]) in ("+", "-"):
                adds ^= sign == "-"
                self._at += 1
            signs.append("+" if adds != self._is_zero() else "-")
            operands.append(self._operation(_PRODUCT))
        return self._joined(_SUM, signs, operands, start)

    def _joined(self, precedence: int, signs: list[str], operands: list[Node], start: int) -> Node:
        end = operands[-1].end if operands else start
        return Node(OPERATIONS[precedence], self._formula[start:end], start, end, signs, operands)

    def _is_zero(self) -> bool:
        """Whether the next token is 0, which formulaic reads as - 1."""
        return self._tokens[self._at][:2] == ("number", "0")

    def _operation(self, least: int) -> Node:
        """Read all that is joined by signs whose precedence is `least` or higher."""
        tree = self._operand()
        while (precedence := self._precedence()) >= least:
            signs, operands = [""], [tree]
            while self._precedence() == precedence:
                signs.append(self._tokens[self._at].text)
                self._at += 1
                operands.append(self._operation(min(precedence + 1, _POWER)))
            tree = self._joined(precedence, signs, operands, tree.start)
        return tree

    def _precedence(self) -> int:
        return _PRECEDENCE.get(self._signs[self._at] or "", -1)

    def _operand(self) -> Node:
        token = self._tokens[self._at]
        if token.kind == "sign" and token.text not in _CLOSING:
            before = self._tokens[self._at - 1].text if self._at else ""
            place = f"follows its {before}" if before else f"comes before its {token.text}"
            hint = " To compute, write it in I()." if token.text == "-" else ""
            raise unreadable(f"no term {place}.{hint}")
        self._at += 1
        if token.kind != "sign":
            return token
        inner, start = self.sum(), token.start
        end = self.expect(_CLOSING[token.text]).end
        return inner._replace(text=self._formula[start:end], start=start, end=end)

    def expect(self, sign: str) -> Node:
        token, found = self._tokens[self._at], self._signs[self._at]
        if found == sign:
            self._at += 1
            return token
        if found == "|":
            raise ValueError(
                f"{wrong_form(self._formula)} There are no random effects or parts: write C(g) for "
                "a dummy for each group, or I(a | b) for either of two conditions."
            )
        if found == "~" or (found == "" and sign == "~"):
            raise wrong_form(self._formula)
        if found in ("", ")", "]"):
            raise unreadable(f"the brackets of {show(self._formula)} do not pair.")
        raise unreadable(
            f"a sign such as + is missing before {show(self._formula[token.start :])}. "
            "Code goes in I(), as in I((a - b).abs())."
        )
