"""Finds the parts of terms that must see the rows with gaps, and makes them derived columns."""

import ast
import copy
from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import pandas as pd

from mcreg.data.formula.code.expression import HAVE_VARIABLES, Expression, ufunc_of
from mcreg.data.formula.code.factor_values import by_label
from mcreg.data.formula.code.preparation import Form
from mcreg.data.formula.code.transforms import COLUMN_OF_TABLE, FUNCTIONS
from mcreg.data.formula.code.usage import usage
from mcreg.data.formula.derived.gap_handling import (
    handles_gaps,
    is_selection,
    makes_gaps,
    tested_for_gaps,
)
from mcreg.data.formula.derived.inputs import DerivedColumn, Inputs, with_column
from mcreg.data.formula.derived.operators import review_operators
from mcreg.data.formula.derived.trial import Trial
from mcreg.data.formula.terms import Code, Factor, Term
from mcreg.data.frames import select

_MERE_SYNTAX = (ast.Slice, ast.Starred, ast.Tuple, ast.FormattedValue, ast.JoinedStr)


class Derivation:
    """In its `terms`, Q('lag(x)') stands for the derived column of that name in its `frame`."""

    def __init__(self, terms: Sequence[Term], frame: pd.DataFrame, scope: dict[str, Any]) -> None:
        used = usage(terms, frame)
        self._scope, self._discrete, self._taken = scope, used.discrete, frame.columns
        self.frame = select(frame, list(used.columns))
        self.forms: dict[str, Form] = {}
        self._derived: dict[str, DerivedColumn] = {}
        factors = {each: self._factor(each) for each in dict.fromkeys(chain.from_iterable(terms))}
        self.terms = [tuple(map(factors.__getitem__, term)) for term in terms]

    def inputs(self, columns: list[str]) -> Inputs:
        """With the derived columns that these need."""
        needed = set(columns)
        for name in reversed(self._derived):
            if name in needed:
                needed.update(self._derived[name].inputs)
        return Inputs(columns, {k: each for k, each in self._derived.items() if k in needed})

    def _factor(self, factor: Factor) -> Factor:
        if not isinstance(factor, Code):
            return factor
        root = ast.parse(factor.source, mode="eval").body
        review_operators(root, factor.name, self._trial)
        return Code(factor.name, ast.unparse(self._visit(root, is_root=True)))

    def _visit(self, node: ast.expr, is_root: bool = False) -> ast.expr:
        """From the inside out, so that of scale(lag(x)) only lag(x) is derived."""
        if isinstance(node, HAVE_VARIABLES):
            return node
        if isinstance(node, ast.BinOp) and (tests := tested_for_gaps(node)):
            tested = {name for test in tests for name in self._columns(test)}
            return self._derive(node, [name for name in self._columns(node) if name not in tested])
        node = _with_parts(node, self._visit)
        if not isinstance(node, ast.Call | ast.Subscript):
            return node
        sees_gaps = isinstance(node, ast.Call) and (
            is_selection(node) or handles_gaps(node, self._scope)
        )
        if isinstance(node, ast.Call) and not sees_gaps:
            if makes_gaps(node):
                return self._derive(node, self._columns(node))
            if self._ignores_order(node.func):
                return node
        trial = self._trial(node)
        if not (sees_gaps or trial.reads_neighbours):
            return node
        if is_root and trial.is_table:
            return self._by_column(node, list(by_label(trial.values)))
        # Code around a result by group expects its index.
        is_by_group = isinstance(getattr(trial.values, "index", None), pd.MultiIndex)
        return self._seeing_gaps(node) if trial.is_column and (is_root or not is_by_group) else node

    def _ignores_order(self, function: ast.expr) -> bool:
        name = getattr(function, "id", None)
        is_transform = name in FUNCTIONS and name != "lag" and name not in self._scope
        return is_transform or ufunc_of(function) is not None

    def _seeing_gaps(self, node: ast.expr) -> ast.expr:
        """Its arguments must show their gaps, which `x > 0` by itself would hide."""
        shown, required = _with_parts(copy.deepcopy(node), self._showing_gaps), []
        if isinstance(shown, ast.Call) and is_selection(shown):
            required = self._columns(shown.args[0])
        return node if (derived := self._derive(shown, required)) is shown else derived

    def _showing_gaps(self, node: ast.expr) -> ast.expr:
        if isinstance(node, (*HAVE_VARIABLES, ast.Constant)) or self._parsed(node).as_column:
            return node
        trial = self._trial(node)
        # A mean by group is there also in a row whose own value is missing.
        if not trial.is_column or (trial.kind == "f" and trial.reads_other_rows):
            return _with_parts(node, self._showing_gaps)
        return self._derive(node, trial.columns)

    def _by_column(self, table: ast.expr, labels: list[Any]) -> ast.expr:
        keys, column_of = list(map(ast.Constant, labels)), ast.Name(COLUMN_OF_TABLE, ast.Load())
        parts = [self._seeing_gaps(ast.Call(column_of, [table, key], [])) for key in keys]
        return ast.Dict(list(keys), parts)

    def _derive(self, node: ast.expr, required: list[str]) -> ast.expr:
        """What stands for it from now on: the node itself, if it gives no column."""
        if not (trial := self._trial(node)).is_column:
            return node
        name = trial.name
        while name in self._taken:
            name += " "
        if name not in self._derived:
            column = DerivedColumn(trial.calculation, required, trial.reads(required))
            self.frame = with_column(self.frame, name, column.first_values(self.frame))
            self._derived[name], self.forms[name] = column, trial.form
        return ast.Call(ast.Name("Q", ast.Load()), [ast.Constant(name)], [])

    def _trial(self, node: ast.expr) -> Trial:
        part = Code(ast.unparse(self._spelt_out(copy.deepcopy(node))), ast.unparse(node))
        return Trial(part, self.frame, self._scope, self._discrete, self.forms)

    def _spelt_out(self, node: ast.expr) -> ast.expr:
        """With the code of each derived column in its place."""
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return ast.parse(name, mode="eval").body if name in self._derived else node
            case ast.Call(func=ast.Name(id=name), args=[table, label]) if name == COLUMN_OF_TABLE:
                return ast.Subscript(self._spelt_out(table), label, ast.Load())
        return _with_parts(node, self._spelt_out)

    def _parsed(self, node: ast.AST) -> Expression:
        return Expression(ast.unparse(node), self.frame)

    def _columns(self, node: ast.AST) -> list[str]:
        return list(dict.fromkeys(self._parsed(node).columns.values()))


def _with_parts(node: ast.expr, visit: Callable[[ast.expr], ast.expr]) -> ast.expr:
    """With each of its operands and arguments replaced, in place."""

    class Parts(ast.NodeTransformer):
        def visit(self, part: ast.AST) -> ast.AST:
            if isinstance(part, ast.expr) and not isinstance(part, _MERE_SYNTAX):
                return visit(part)
            return self.generic_visit(part)

    Parts().generic_visit(node)
    return node
