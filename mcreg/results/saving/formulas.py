"""What a formula has learned, as plain values."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import pandas as pd
from formulaic.parser.types import Factor, Term

from mcreg._messages import show
from mcreg.data.formula.encoder import FormulaEncoder, SourceReader
from mcreg.data.formula.evaluator import Evaluator
from mcreg.data.formula.preparation import Preparation
from mcreg.data.formula.renaming import Renaming
from mcreg.data.formula.scope import Import
from mcreg.data.frames import label_index
from mcreg.data.schema import Encoder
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


def _lasting(name: str, value: Any) -> Any:
    """A constant as it is, and anything else by the name under which it can be imported."""
    try:
        pack(value, {})
    except CannotSave:
        if (imported := Import.of(value, name)) is None:
            raise CannotSave(
                f"The model cannot be saved: its formula uses {show(name)}, a "
                f"{type(value).__name__} that is neither a constant nor importable. Define it in a "
                "module that you import, or make the term a column of the data."
            ) from None
        return imported
    return value
