"""A fit's importance and effects, as plain values."""

from typing import Any

import pandas as pd

from mcreg.results.effects.effects import N_POINTS, Effects, Shape
from mcreg.results.saving.fields import positions, sparse_fields, sparse_from, take


def effects_fields(effects: Effects) -> dict[str, Any]:
    return take(effects, ("ranges", "n_points", "centres", "interaction_sizes")) | {
        "predictors": list(effects.predictors),
        "aliases": dict(effects.aliases),
        "importance": sparse_fields(effects.importance),
        "slopes": sparse_fields(effects.slopes),
        "interacting": list(map(list, effects.interacting)),
        "shapes": [
            {"predictor": j, **take(shape, ("values", "effects", "has_levels", "bend"))}
            for j, shape in effects.shapes.items()
        ],
    }


def effects_from(fields: dict[str, Any], r: int) -> Effects:
    count, interacting = len(fields["predictors"]), fields["interacting"]
    named = [each["predictor"] for each in fields["shapes"]]
    positions(
        [*named, *fields["aliases"].values(), *(j for each in interacting for j in each)], count
    )
    return Effects(
        fields["predictors"],
        fields["aliases"],
        sparse_from(fields["importance"], count, r),
        {each["predictor"]: _shape_from(each, r) for each in fields["shapes"]},
        fields["ranges"].reshape(2, count),
        positions(fields["n_points"], N_POINTS + 1).reshape(count),
        fields["centres"].reshape(count),
        sparse_from(fields["slopes"], count, r),
        interacting,
        fields["interaction_sizes"].reshape(len(interacting), r),
    )


def _shape_from(fields: dict[str, Any], r: int) -> Shape:
    values: pd.Index[Any] = fields["values"]
    return Shape(
        values, fields["effects"].reshape(len(values), r), fields["has_levels"], fields["bend"]
    )
