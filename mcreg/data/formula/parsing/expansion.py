"""Expands one side of a formula into its terms, and notes each part of it that changes nothing."""

import re
from collections.abc import Iterator, Sequence

import pandas as pd

from mcreg._messages import as_written, show
from mcreg.data.formula.code.expression import Expression
from mcreg.data.formula.code.spellings import unknown_name
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.parsing import products
from mcreg.data.formula.parsing.products import Sum, as_sum, key
from mcreg.data.formula.parsing.tokens import OPERATIONS, Node, as_code, unreadable
from mcreg.data.formula.terms import Code, Factor, Number, Term, column_of, is_number, term_name

_ACCESSOR = re.compile(r"(\w+)\.(?:dt|str|cat)\.\w+")


class FormulaExpansion:
    """Expands a tree over the columns of `frame`. `dot` lists those that `.` stands for."""

    def __init__(self, frame: pd.DataFrame, dot: Sequence[str]) -> None:
        self._frame, self._dot = frame, dot
        self._columns = set(frame.columns.tolist())
        self.has_dot = False
        self.subtracted: list[Term] = []
        self._idle: list[tuple[str, str | None]] = []  # a sentence, and the column to be removed

    def terms(self, side: Node, intercept: bool) -> list[Term]:
        total = self._sum(side, as_sum([()] * intercept), is_outermost=True)
        products.check_count(len(total) - (() in total))
        terms = list(total.values())
        self._note_multiples(terms)
        return terms

    def parts_without_effect(self, terms: Sequence[Term]) -> list[str]:
        """Describe each part that changed nothing, except `. - y` where `.` has no y anyway."""
        used = usage(terms, self._frame).columns if self._idle else {}
        return [
            sentence
            for sentence, column in dict.fromkeys(self._idle)
            if column is None or column in used or not self.has_dot
        ]

    def _expand(self, tree: Node) -> Sum:
        if tree.kind not in OPERATIONS:
            return self._operand(tree)
        if tree.kind == "sum":
            return self._sum(tree, {}, is_outermost=False)
        return self._power(tree) if tree.kind == "power" else self._product(tree)

    def _operand(self, token: Node) -> Sum:
        if token.kind != "number":
            return {(term := (self._factor(token),)): term}
        if token.text == ".":
            self.has_dot = True
            return {(term := (name,)): term for name in self._dot}
        if not is_number(token.text):
            raise unreadable(f"{show(token.text)} is neither a number nor a name.")
        return as_sum([() if token.text in ("0", "1") else (Number(token.text),)])

    def _factor(self, token: Node) -> Factor:
        if token.kind == "code":
            code = token.text[1:-1].strip() if token.text.startswith("{") else token.text
            return code if code.isidentifier() and code in self._columns else as_code(code)
        name = token.text[1:-1] if token.text.startswith("`") else token.text
        if name in self._columns:
            return name
        if (found := _ACCESSOR.fullmatch(token.text)) and found[1] in self._columns:
            return as_code(name)
        # formulaic lets `. - misspelt` pass, and with it the column that was to be left out.
        raise unknown_name(name, self._frame)

    def _sum(self, tree: Node, total: Sum, is_outermost: bool) -> Sum:
        for sign, operand in zip(tree.signs, tree.operands, strict=True):
            if operand.text in ("0", "1"):
                self._intercept(sign, operand.text, total, is_outermost)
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

    def _subtract(self, tree: Node, total: Sum) -> None:
        text, size = tree.text, len(total)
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
        """Return the column's name if the factor is no more than that, as Q('a') is."""
        if isinstance(factor, Code):
            if factor.name in self._columns:
                return factor.name
            if (column := Expression(factor.source, self._frame).as_column) is not None:
                return column
        return factor

    def _product(self, tree: Node) -> Sum:
        operands = list(map(self._expand, tree.operands))
        if tree.signs[1] != ":" and any(map(_has_lone_number, operands)):
            if all(operand.kind not in OPERATIONS for operand in tree.operands):
                raise _no_arithmetic(tree)
            self._note(f"{show(tree.text)} crosses terms. {_in_code(tree)}")
        products.check_chain(tree.signs, operands)
        total, is_idle = operands[0], False
        for sign, operand in zip(tree.signs[1:], operands[1:], strict=True):
            before, total = total, products.product(sign, total, operand)
            is_idle = is_idle or all(each in before or each in operand for each in total)
        if is_idle:
            self._note_no_product(tree)
        return total

    def _power(self, tree: Node) -> Sum:
        base, exponent = self._expand(tree.operands[0]), tree.operands[1]
        while exponent.operands and exponent.signs[0] != "-":
            exponent = exponent.operands[0]  # formulaic reads x ** (1 / 2) as x ** 1
        degree = exponent.text
        if not re.fullmatch(r"[1-9][0-9]{0,17}", degree):
            raise _no_arithmetic(tree, "A power of terms must be a whole number from 1 on. ")
        total = products.power(base, int(degree))
        if tree.operands[1].text.strip("()[] ") != degree:
            self._note(f"{show(tree.text)} is read as a power of {degree}. {_in_code(tree)}")
        elif degree != "1" and len(total) == len(base):
            self._note_no_product(tree)
        return total

    def _note_multiples(self, terms: Sequence[Term]) -> None:
        """Note a term such as 2:a beside a, which is the same predictor in other units."""
        scaled = [term for term in terms if Number in map(type, term)]
        seen = as_sum(term for term in terms if Number not in map(type, term)) if scaled else {}
        for term in scaled:
            if not (rest := tuple(each for each in term if not isinstance(each, Number))):
                raise unreadable(f"{term_name(term)} is no term. Compute in I(), as in I(x + 2).")
            if seen.setdefault(key(rest), term) is not term:
                self._note(f"{show(term_name(term))} adds nothing to {show(term_name(rest))}.")

    def _note_no_product(self, tree: Node) -> None:
        self._note(
            f"A sign in {show(tree.text)} makes no new term, since between terms it crosses and "
            f"does not compute. {_in_code(tree)}"
        )

    def _note(self, sentence: str, column: str | None = None) -> None:
        self._idle.append((sentence, column))


def _no_arithmetic(tree: Node, rule: str = "") -> ValueError:
    return unreadable(f"{show(tree.text)} is no sum of terms. {rule}{_in_code(tree)}")


def _in_code(tree: Node) -> str:
    return f"To compute, write I({tree.text.replace('^', '**').replace(':', '*')[:80]})."


def _summands(tree: Node) -> Iterator[Node]:
    """Yield the operands of nested sums: a, b and c for (a + (b + c))."""
    if tree.kind == "sum" and "-" not in tree.signs:
        for operand in tree.operands:
            yield from _summands(operand)
    else:
        yield tree


def _has_lone_number(terms: Sum) -> bool:
    return any(len(term) == 1 and isinstance(term[0], Number) for term in terms.values())


def _minus(columns: Sequence[str]) -> str:
    return " ".join(f"- {as_written(name)}" for name in columns)
