"""Converts what a formula has learned to plain values for a saved file, and back."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import pandas as pd

from mcreg._messages import listing, show, warn
from mcreg.data.formula.code.calculation import Calculation
from mcreg.data.formula.code.preparation import Form, Preparation
from mcreg.data.formula.code.renaming import Renaming
from mcreg.data.formula.code.scope import Import
from mcreg.data.formula.code.times import Clock
from mcreg.data.formula.derived.inputs import DerivedColumn, Inputs
from mcreg.data.formula.encoder import FormulaEncoder, evaluators_of
from mcreg.data.formula.encoding import Encoding
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.schema import Encoder, Schema
from mcreg.data.tables.frames import label_index
from mcreg.results.saving.values import CannotSave, pack

_TYPES = {"bool": bool, "int": int, "float": float}


def encoder_fields(encoder: Encoder) -> dict[str, Any]:
    assert isinstance(encoder, FormulaEncoder)
    evaluator = encoder.evaluator
    return {
        "is_plain": encoder.is_plain,
        "evaluator": None if evaluator is None else evaluator_fields(evaluator),
        "had_row_labels": encoder.had_row_labels,
    }


def encoder_from(fields: dict[str, Any], terms: Sequence[str]) -> FormulaEncoder:
    is_plain, evaluator = fields["is_plain"].astype(bool).reshape(len(terms)), None
    if fields["evaluator"] is not None:
        evaluator = evaluator_from(fields["evaluator"], list(compress(terms, ~is_plain)))
    return FormulaEncoder(terms, is_plain, evaluator, fields["had_row_labels"])


def evaluator_fields(evaluator: Evaluator) -> dict[str, Any]:
    calculation, encoding = evaluator.calculation, evaluator.encoding
    return {
        "scope": {name: _savable(name, value) for name, value in calculation.scope.items()},
        **_calculation_fields(calculation),
        "derived": {
            name: _calculation_fields(each.calculation)
            | {"required": each.required, "reads": each.reads}
            for name, each in evaluator.inputs.derived.items()
        },
        "row_dependent": evaluator.row_dependent,
        "intercept": encoding.intercept,
        "output": encoding.output,
        "encoder_state": encoding.states,
    }


def evaluator_from(fields: dict[str, Any], column_names: list[str]) -> Evaluator:
    scope, terms = dict(fields["scope"]), fields["terms"]
    derived = {
        name: DerivedColumn(_calculation_from(each, scope), each["required"], each["reads"])
        for name, each in fields["derived"].items()
    }
    return Evaluator(
        Inputs(fields["columns"], derived),
        _calculation_from(fields, scope),
        Encoding(terms, fields["intercept"], fields["output"], fields["encoder_state"]),
        column_names,
        fields["row_dependent"],
    )


def _calculation_fields(calculation: Calculation) -> dict[str, Any]:
    used, renaming = calculation.preparation, calculation.renaming
    return {
        "columns": used.columns,
        "numeric": sorted(used.numeric),
        "categorical": sorted(used.categorical),
        "discrete": {name: used.discrete[name].__name__ for name in sorted(used.discrete)},
        "levels": {
            name: {"values": list(dtype.categories), "ordered": bool(dtype.ordered)}
            for name, dtype in used.levels.items()
        },
        "clocks": {name: list(clock) for name, clock in used.clocks.items()},
        "forms": {
            name: [getattr(form.type, "__name__", None), form.is_array]
            for name, form in used.derived.items()
        },
        "terms": renaming.terms,
        "identifiers": renaming.columns,
        "operands": sorted(renaming.operands),
        "written": renaming.written,
        "transform_state": dict(sorted(calculation.state.items())),
    }


def _calculation_from(fields: dict[str, Any], scope: dict[str, Any]) -> Calculation:
    preparation = Preparation(
        fields["columns"],
        set(fields["numeric"]),
        set(fields["categorical"]),
        {name: _TYPES[kind] for name, kind in fields["discrete"].items()},
        {
            name: pd.CategoricalDtype(label_index(levels["values"]), levels["ordered"])
            for name, levels in fields["levels"].items()
        },
        {name: Clock(*clock) for name, clock in fields["clocks"].items()},
        {
            name: Form(_TYPES.get(kind), is_array)
            for name, (kind, is_array) in fields["forms"].items()
        },
    )
    written = dict(fields["written"])
    if not written.keys() >= {code for term in fields["terms"] for code in term}:
        raise ValueError("its formula has a term without code")
    renaming = Renaming(fields["terms"], fields["identifiers"], set(fields["operands"]), written)
    return Calculation(scope, preparation, renaming, fields["transform_state"])


def warn_of_rows(schema: Schema, n_rows: int) -> None:
    """Warn if a variable that the formula names, as y in y.mean(), takes the data into the file."""
    scopes = [each.calculation.scope for each in evaluators_of(schema)]
    scope = {name: value for each in scopes for name, value in each.items()}
    if large := [name for name, value in scope.items() if _size(value) >= n_rows]:
        warn(
            f"The file holds all of {listing(large)}, which the formula names, with as many values "
            "as the fit has rows. To keep data out of it, write in just the numbers needed."
        )


def _size(value: Any) -> int:
    if isinstance(value, dict | list | tuple | set | frozenset):
        return sum(map(_size, value.values() if isinstance(value, dict) else value))
    return size if isinstance(size := getattr(value, "size", 1), int) else 1


def _remedy(value: Any) -> str:
    if callable(value):
        return "Define it in a module that you import, with def"
    return "Make it a plain list, dict or array of numbers or text"


def _savable(name: str, value: Any) -> Any:
    """Return a constant as it is, and anything else as the name by which it can be imported."""
    try:
        pack(value, {})
    except CannotSave:
        if (imported := Import.of(value, name)) is None:
            raise CannotSave(
                f"The model cannot be saved: its formula uses {show(name)}, of the type "
                f"{type(value).__name__}, which a file cannot hold. {_remedy(value)}, or make the "
                "term a column of the data."
            ) from None
        return imported
    return value
