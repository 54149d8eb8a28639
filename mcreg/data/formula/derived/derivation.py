"""Finds the parts of terms that must see the rows with gaps, and makes them derived columns.

The code is searched from the inside out. In `scale(lag(x > 0))`, `lag` reads its neighbours, so it
is derived. Its argument `x > 0` would be False where x is missing, so that is derived first, as a
column that is missing there. What is left for the kept rows is `scale(Q('lag(x > 0)'))`.
"""

import ast
import copy
from collections.abc import Callable, Collection, Sequence
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd

from mcreg._messages import show, warn
from mcreg.data.formula.code.expression import BIND_VARIABLES, Expression, last_name, ufunc_of
from mcreg.data.formula.code.factor_values import by_label
from mcreg.data.formula.code.preparation import Form
from mcreg.data.formula.code.transforms import COLUMN_OF_TABLE, FUNCTIONS
from mcreg.data.formula.code.usage import Usage
from mcreg.data.formula.derived.gap_handling import (
    handles_gaps,
    is_selection,
    makes_gaps,
    tested_for_gaps,
)
from mcreg.data.formula.derived.inputs import (
    DerivedColumn,
    Inputs,
    Reads,
    with_column,
    with_their_inputs,
)
from mcreg.data.formula.derived.operators import review_operators
from mcreg.data.formula.derived.trial import Trial
from mcreg.data.formula.syntax import syntax_tree
from mcreg.data.formula.terms import Code, Factor, Term
from mcreg.data.tables.frames import select

_MERE_SYNTAX = (ast.Slice, ast.Starred, ast.Tuple, ast.FormattedValue, ast.JoinedStr)
# Their unit varies with dtypes and with pandas, and only a column can be given the fit's.
_DATE_MAKERS = ("to_datetime", "to_timedelta")


class Derivation:
    """Rewrites `terms`, so that Q('lag(x)') stands for a derived column of `frame` by that name."""

    def __init__(
        self, terms: Sequence[Term], used: Usage, frame: pd.DataFrame, scope: dict[str, Any]
    ) -> None:
        self._scope, self._discrete, self._taken = scope, used.discrete, frame.columns
        self.frame = select(frame, list(used.columns))
        self.forms: dict[str, Form] = {}
        self._derived: dict[str, DerivedColumn] = {}
        factors = {each: self._factor(each) for each in dict.fromkeys(chain.from_iterable(terms))}
        self.terms = [tuple(map(factors.__getitem__, term)) for term in terms]

    def inputs(self, columns: list[str]) -> Inputs:
        """Return a reader of these columns, with just the derived columns that they need."""
        needed = with_their_inputs(columns, self._derived)
        return Inputs(columns, {k: each for k, each in self._derived.items() if k in needed})

    def _factor(self, factor: Factor) -> Factor:
        if not isinstance(factor, Code):
            return factor
        root = syntax_tree(factor.source).body
        review_operators(root, factor.name, self._trial, self.frame.index)
        return Code(factor.name, ast.unparse(self._visit(root, is_root=True)))

    def _visit(self, node: ast.expr, is_root: bool = False) -> ast.expr:
        """Return the node with each part that must see all rows replaced by a derived column."""
        if isinstance(node, BIND_VARIABLES) or not any(map(_may_see_gaps, ast.walk(node))):
            return node
        if isinstance(node, ast.BinOp) and (tests := tested_for_gaps(node)):
            return self._derive(node, optional=self._columns(*tests))
        node = _with_parts(node, self._visit)
        match node:
            case ast.Call() if is_selection(node) or handles_gaps(node, self._scope):
                return self._derive_on_all_rows(node, self._trial(node), is_root)
            case ast.Call() if makes_gaps(node) or last_name(node.func) in _DATE_MAKERS:
                return self._derive(node)
            case ast.Call() if self._ignores_order(node.func):
                return node
            case ast.Call() | ast.Subscript() if (trial := self._trial(node)).reads_neighbours:
                return self._derive_on_all_rows(node, trial, is_root)
            case ast.Compare(ops=[ast.Eq() | ast.NotEq()]) if self._has_columns_on_both_sides(node):
                # In id != id.shift(1), the first row does start a new id.
                shifted = self.inputs(self._columns(node)).reading("neighbours")
                return self._derive(node, optional=shifted) if shifted else node
        return node

    def _has_columns_on_both_sides(self, node: ast.Compare) -> bool:
        return bool(self._columns(node.left) and self._columns(*node.comparators))

    def _ignores_order(self, function: ast.expr) -> bool:
        name = getattr(function, "id", None)
        is_transform = name in FUNCTIONS and name != "lag" and name not in self._scope
        return is_transform or ufunc_of(function) is not None

    def _derive_on_all_rows(self, node: ast.expr, trial: Trial, is_root: bool) -> ast.expr:
        if is_root and trial.is_table:
            return self._derive_each_column(node, list(by_label(trial.values)))
        # Code around the result of a groupby expects its MultiIndex, which a column would lose.
        is_by_group = isinstance(getattr(trial.values, "index", None), pd.MultiIndex)
        if not trial.is_column or (is_by_group and not is_root):
            return node
        arguments: list[Trial] = []
        call = _with_parts(copy.deepcopy(node), partial(self._derive_argument, arguments))
        if trial.first_gap is not None:
            _warn_of_nan(arguments, trial.name)
        condition = call.args[:1] if isinstance(call, ast.Call) and is_selection(call) else []
        optional = set(self._columns(call)).difference(self._columns(*condition))
        has_summary = any(each.is_summary for each in arguments)
        derived = self._derive(call, optional, "others in gaps" if has_summary else None)
        return node if derived is call else derived

    def _derive_argument(self, seen: list[Trial], node: ast.expr) -> ast.expr:
        """Derive an argument, so that it is missing where its columns are. `seen` gains trials."""
        if isinstance(node, (*BIND_VARIABLES, ast.Constant)) or self._parsed(node).as_column:
            return node
        seen.append(trial := self._trial(node))
        if trial.is_column and not trial.is_summary:
            return self._add(trial)
        return _with_parts(node, partial(self._derive_argument, seen))

    def _derive_each_column(self, table: ast.expr, labels: list[Any]) -> ast.expr:
        keys, column_of = list(map(ast.Constant, labels)), ast.Name(COLUMN_OF_TABLE, ast.Load())
        calls = [ast.Call(column_of, [table, key], []) for key in keys]
        parts = [self._derive_on_all_rows(call, self._trial(call), False) for call in calls]
        return ast.Dict(list(keys), parts)

    def _derive(
        self, node: ast.expr, optional: Collection[str] = (), reads: Reads = None
    ) -> ast.expr:
        """Replace the node by a derived column, unless it does not give one value for each row."""
        trial = self._trial(node)
        return self._add(trial, optional, reads) if trial.is_column else node

    def _add(self, trial: Trial, optional: Collection[str] = (), reads: Reads = None) -> ast.expr:
        """Add a derived column, missing where any but its `optional` inputs is; return Q(name)."""
        name, required = trial.name, [each for each in trial.columns if each not in optional]
        while name in self._taken:
            name += " "
        if name not in self._derived:
            column = DerivedColumn(trial.calculation, required, trial.reads(required) or reads)
            self.frame = with_column(self.frame, name, column.first_values(self.frame))
            self._derived[name], self.forms[name] = column, trial.form
        return ast.Call(ast.Name("Q", ast.Load()), [ast.Constant(name)], [])

    def _trial(self, node: ast.expr) -> Trial:
        part = Code(ast.unparse(self._spelt_out(copy.deepcopy(node))), ast.unparse(node))
        return Trial(part, self.frame, self._scope, self._discrete, self.forms)

    def _spelt_out(self, node: ast.expr) -> ast.expr:
        """Return the node with each derived column replaced by its code, as messages show it."""
        match node:
            case ast.Call(func=ast.Name(id="Q"), args=[ast.Constant(value=str(name))]):
                return syntax_tree(name).body if name in self._derived else node
            case ast.Call(func=ast.Name(id=name), args=[table, label]) if name == COLUMN_OF_TABLE:
                return ast.Subscript(self._spelt_out(table), label, ast.Load())
        return _with_parts(node, self._spelt_out)

    def _parsed(self, node: ast.AST) -> Expression:
        return Expression(ast.unparse(node), self.frame)

    def _columns(self, *nodes: ast.AST) -> list[str]:
        names = (name for node in nodes for name in self._parsed(node).columns.values())
        return list(dict.fromkeys(names))


def _may_see_gaps(node: ast.AST) -> bool:
    """Whether the node may handle gaps. Operators cannot, and long sums are too deep to search."""
    is_call = isinstance(node, ast.Call) and getattr(node.func, "id", None) != "Q"
    return is_call or isinstance(node, ast.Subscript)


def _warn_of_nan(arguments: list[Trial], name: str) -> None:
    """Warn where code makes a NaN, as log(-1) does, since it would pass for a gap in the data."""
    for each in arguments:
        if each.is_column and each.kind == "f" and each.first_gap is not None:
            warn(
                f"{show(each.name)} is nan in row {show(each.first_gap)}, though its columns are "
                f"not missing there. In {show(name)} that counts as a missing value."
            )


def _with_parts(node: ast.expr, visit: Callable[[ast.expr], ast.expr]) -> ast.expr:
    """Replace each operand and argument of the node by the result of `visit`, in place."""

    class Parts(ast.NodeTransformer):
        def visit(self, part: ast.AST) -> ast.AST:
            if isinstance(part, ast.expr) and not isinstance(part, _MERE_SYNTAX):
                return visit(part)
            return self.generic_visit(part)

    Parts().generic_visit(node)
    return node
