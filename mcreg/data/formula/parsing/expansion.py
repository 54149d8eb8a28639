"""One side of a formula as its terms, with a note of each part of it that changes nothing."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from mcreg._messages import as_written, show
from mcreg.data.formula.code.expression import Expression
from mcreg.data.formula.code.spellings import unknown_name
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.parsing import products
from mcreg.data.formula.parsing.grammar import POWER, SUM, Operation, Tree
from mcreg.data.formula.parsing.products import Sum, as_sum, key
from mcreg.data.formula.parsing.tokens import Token, as_code, unreadable
from mcreg.data.formula.terms import Code, Factor, Number, Term, column_of, is_number, term_name

_ACCESSOR = re.compile(r"(\w+)\.(?:dt|str|cat)\.\w+")


class Expansion:
    """`dot` has the columns that `.` stands for."""

    def __init__(self, formula: str, frame: pd.DataFrame, dot: Sequence[str]) -> None:
        self._formula, self._frame, self._dot = formula, frame, dot
        self._columns = set(frame.columns)
        self.has_dot = False
        self.subtracted: list[Term] = []
        self._idle: list[tuple[str, str | None]] = []  # a sentence, and the column to be removed

    def terms(self, side: Operation, intercept: bool) -> list[Term]:
        total = self._sum(side, as_sum([()] * intercept), is_outermost=True)
        products.check_count(len(total) - (() in total))
        terms = list(total.values())
        self._note_multiples(terms)
        return terms

    def idle_parts(self, terms: Sequence[Term]) -> list[str]:
        """To remove a column that `.` leaves out anyway, as a response, is no mistake."""
        used = usage(terms, self._frame).columns if self._idle else {}
        return [
            sentence
            for sentence, column in dict.fromkeys(self._idle)
            if column is None or column in used or not self.has_dot
        ]

    def _expand(self, tree: Tree) -> Sum:
        if isinstance(tree, Token):
            return self._operand(tree)
        if tree.precedence == SUM:
            return self._sum(tree, {}, is_outermost=False)
        return self._power(tree) if tree.precedence == POWER else self._product(tree)

    def _operand(self, token: Token) -> Sum:
        if token.kind != "number":
            return {(term := (self._factor(token),)): term}
        if token.text == ".":
            self.has_dot = True
            return {(term := (name,)): term for name in self._dot}
        if not is_number(token.text):
            raise unreadable(f"{show(token.text)} is neither a number nor a name.")
        return as_sum([() if token.text in ("0", "1") else (Number(token.text),)])

    def _factor(self, token: Token) -> Factor:
        if token.kind == "code":
            is_column = token.text.isidentifier() and token.text in self._columns
            return token.text if is_column else as_code(token.text)
        name = token.text[1:-1] if token.text.startswith("`") else token.text
        if name in self._columns:
            return name
        if (found := _ACCESSOR.fullmatch(token.text)) and found[1] in self._columns:
            return as_code(name)
        # formulaic lets `. - misspelt` pass, and with it the column that was to be left out.
        raise unknown_name(name, self._frame)

    def _sum(self, tree: Operation, total: Sum, is_outermost: bool) -> Sum:
        for sign, operand in zip(tree.signs, tree.operands, strict=True):
            if (text := self._text(operand)) in ("0", "1"):
                self._intercept(sign, text, total, is_outermost)
            elif sign == "+":
                for each, term in self._expand(operand).items():
                    total.setdefault(each, term)
            else:
                for part in _summands(operand):
                    self._subtract(part, total)
        return total

    def _intercept(self, sign: str, digit: str, total: Sum, is_outermost: bool) -> None:
        written = f"{'+' if (sign == '+') == (digit == '1') else '-'} {digit}"
        if written.startswith("-") and digit in self._columns and self.has_dot:
            self._note(f"'- {digit}' is about the intercept. For the column, write - `{digit}`.")
        if sign == "+":
            total.setdefault((), ())
        elif total.pop((), None) is None and not is_outermost:
            self._note(
                f"'{written}' changes nothing in brackets. Put it outside them for no "
                "intercept, or compute in I(), as in I(x - 1)."
            )

    def _subtract(self, tree: Tree, total: Sum) -> None:
        text, size = self._text(tree), len(total)
        terms = list(self._expand(tree).values())
        if size and text in self._columns and not any(key(term) in total for term in terms):
            terms = [(text,)]  # a name such as cost(eur), without its backticks
        for term in terms:
            if total.pop(key(term), None) is None:
                total.pop(key(tuple(map(self._as_column, term))), None)
        self.subtracted += terms
        if len(total) == size and terms:
            named = list(usage(terms, self._frame).columns)
            column = column_of(tuple(map(self._as_column, terms[0]))) if len(terms) == 1 else None
            if column is None and named and all(len(term) == 1 for term in terms):
                remedy = f"To leave out columns, write {_minus(named[:8])}."
            else:
                remedy = "Write the term as it was added, or compute in I(), as in I(a - b)."
            self._note(f"'- {text}' removes nothing: no such term precedes it. {remedy}", column)

    def _as_column(self, factor: Factor) -> Factor:
        """Q('a') is the column a."""
        if isinstance(factor, Code):
            if factor.name in self._columns:
                return factor.name
            if (column := Expression(factor.source, self._frame).as_column) is not None:
                return column
        return factor

    def _product(self, tree: Operation) -> Sum:
        operands = list(map(self._expand, tree.operands))
        if tree.signs[1] != ":" and any(map(_has_lone_number, operands)):
            if all(isinstance(operand, Token) for operand in tree.operands):
                raise self._no_arithmetic(tree)
            self._note(f"{self._shown(tree)} crosses terms. {self._in_code(tree)}")
        products.check_chain(tree.signs, operands)
        total, is_idle = operands[0], False
        for sign, operand in zip(tree.signs[1:], operands[1:], strict=True):
            before, total = total, products.product(sign, total, operand)
            is_idle = is_idle or all(each in before or each in operand for each in total)
        if is_idle:
            self._note_no_product(tree)
        return total

    def _power(self, tree: Operation) -> Sum:
        base, exponent = self._expand(tree.operands[0]), tree.operands[1]
        while isinstance(exponent, Operation) and exponent.signs[:1] in ([""], ["+"]):
            exponent = exponent.operands[0]  # formulaic reads x ** (1 / 2) as x ** 1
        degree = self._text(exponent)
        if not re.fullmatch(r"[1-9][0-9]{0,17}", degree):
            raise self._no_arithmetic(tree, "A power of terms must be a whole number from 1 on. ")
        total = products.power(base, int(degree))
        if self._text(tree.operands[1]).strip("()[] ") != degree:
            self._note(f"{self._shown(tree)} is read as a power of {degree}. {self._in_code(tree)}")
        elif degree != "1" and len(total) == len(base):
            self._note_no_product(tree)
        return total

    def _note_multiples(self, terms: Sequence[Term]) -> None:
        """2:a is a in other units."""
        scaled = [term for term in terms if Number in map(type, term)]
        seen = as_sum(term for term in terms if Number not in map(type, term)) if scaled else {}
        for term in scaled:
            if not (rest := tuple(each for each in term if not isinstance(each, Number))):
                raise unreadable(f"{term_name(term)} is no term. Compute in I(), as in I(x + 2).")
            if seen.setdefault(key(rest), term) is not term:
                self._note(f"{show(term_name(term))} adds nothing to {show(term_name(rest))}.")

    def _note_no_product(self, tree: Operation) -> None:
        self._note(
            f"A sign in {self._shown(tree)} makes no new term, since between terms it crosses and "
            f"does not compute. {self._in_code(tree)}"
        )

    def _note(self, sentence: str, column: str | None = None) -> None:
        self._idle.append((sentence, column))

    def _no_arithmetic(self, tree: Tree, rule: str = "") -> ValueError:
        return unreadable(f"{self._shown(tree)} is no sum of terms. {rule}{self._in_code(tree)}")

    def _in_code(self, tree: Tree) -> str:
        return f"To compute, write I({self._text(tree).replace('^', '**').replace(':', '*')[:80]})."

    def _text(self, tree: Tree) -> str:
        return self._formula[tree.start : tree.end]

    def _shown(self, tree: Tree) -> str:
        return show(self._text(tree))


def _summands(tree: Tree) -> Iterator[Tree]:
    """a, b and c of (a + (b + c))."""
    if isinstance(tree, Operation) and tree.precedence == SUM and "-" not in tree.signs:
        for operand in tree.operands:
            yield from _summands(operand)
    else:
        yield tree


def _has_lone_number(terms: Sum) -> bool:
    return any(len(term) == 1 and isinstance(term[0], Number) for term in terms.values())


def _minus(columns: Sequence[str]) -> str:
    return " ".join(f"- {as_written(name)}" for name in columns)
