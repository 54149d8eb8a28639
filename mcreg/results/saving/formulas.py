"""What a formula has learned, as plain values."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import pandas as pd
from formulaic.parser.types import Factor, Term

from mcreg._messages import listing, show, warn
from mcreg.data.formula.encoder import FormulaEncoder, SourceReader
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.preparation import Preparation
from mcreg.data.formula.renaming import Renaming
from mcreg.data.formula.scope import Import
from mcreg.data.frames import label_index
from mcreg.data.schema import Encoder, Schema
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
    plain, others = list(compress(terms, is_plain)), []
    if fields["evaluator"] is not None:
        evaluator = evaluator_from(fields["evaluator"], list(compress(terms, ~is_plain)))
        others = evaluator.preparation.columns
    reader = SourceReader(plain, others, list(dict.fromkeys(plain + others)))
    return FormulaEncoder(terms, is_plain, reader, evaluator, fields["had_row_labels"])


def evaluator_fields(evaluator: Evaluator) -> dict[str, Any]:
    used, renaming, spec = evaluator.preparation, evaluator.renaming, evaluator.spec
    return {
        "intercept": evaluator.intercept,
        "scope": {name: _lasting(name, value) for name, value in evaluator.scope.items()},
        "columns": used.columns,
        "numeric": sorted(used.numeric),
        "categorical": sorted(used.categorical),
        "discrete": {name: used.discrete[name].__name__ for name in sorted(used.discrete)},
        "levels": {
            name: {"values": list(dtype.categories), "ordered": bool(dtype.ordered)}
            for name, dtype in used.levels.items()
        },
        "terms": [[[f.expr, f.eval_method.value] for f in term.factors] for term in renaming.terms],
        "identifiers": renaming.columns,
        "operands": sorted(renaming.operands),
        "written": renaming.written,
        "row_dependent": evaluator.row_dependent,
        "output": spec.output,
        "transform_state": dict(sorted(spec.transform_state.items())),
        "encoder_state": {
            code: [kind.value, _without_contrasts(state)]
            for code, (kind, state) in spec.encoder_state.items()
        },
    }


def evaluator_from(fields: dict[str, Any], column_names: list[str]) -> Evaluator:
    preparation = Preparation(
        fields["columns"],
        set(fields["numeric"]),
        set(fields["categorical"]),
        {name: _TYPES[kind] for name, kind in fields["discrete"].items()},
        {
            name: pd.CategoricalDtype(label_index(levels["values"]), levels["ordered"])
            for name, levels in fields["levels"].items()
        },
    )
    renaming = Renaming(
        [Term(Factor(code, eval_method=how) for code, how in term) for term in fields["terms"]],
        fields["identifiers"],
        set(fields["operands"]),
        fields["written"],
    )
    evaluator = Evaluator(
        fields["intercept"],
        fields["scope"],
        preparation,
        renaming,
        column_names,
        fields["row_dependent"],
    )
    evaluator.set_spec(
        fields["output"],
        transform_state=fields["transform_state"],
        encoder_state={
            code: (Factor.Kind(kind), state)
            for code, (kind, state) in fields["encoder_state"].items()
        },
    )
    return evaluator


def _without_contrasts(state: dict[Any, Any]) -> dict[Any, Any]:
    """formulaic keeps them only to be looked at, and makes them anew from the code."""
    return {
        key: _without_contrasts(value) if isinstance(value, dict) else value
        for key, value in state.items()
        if key != "contrasts"
    }


def warn_of_rows(schema: Schema, n_rows: int) -> None:
    """A constant such as the y of y.mean() would take the data into the file unnoticed."""
    assert isinstance(schema.encoder, FormulaEncoder)
    evaluators = filter(
        None, [schema.encoder.evaluator, *schema.response_encoder.computed.values()]
    )
    scope = {name: value for each in evaluators for name, value in each.scope.items()}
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


def _lasting(name: str, value: Any) -> Any:
    """A constant as it is, and anything else by the name under which it can be imported."""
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
