"""Predictions and residuals as Dask frames, which compute nothing until they are asked to."""

from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from mcreg._messages import held_warnings, listing, warn
from mcreg.data.arrays import ArrayEncoder
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dask.frames import map_partitions, named_columns, only_columns, without_rows
from mcreg.data.schema import Schema

if TYPE_CHECKING:
    from mcreg.data.dask.reader import PartitionReader


def offset_columns(schema: Schema, given: Mapping[str, Any]) -> list[str]:
    """The columns of a Dask frame that its offset and exposure come from."""
    names = []
    for argument, values in given.items():
        if values is None and argument in schema.row_arguments:
            names += schema.row_arguments[argument].columns or []
        elif values is not None and not isinstance(values, Real):
            names += named_columns(argument, values)
    return names


def lazy_predictions(
    frame: Any, schema: Schema, predict: Callable[[Any], Any], offsets: list[str]
) -> Any:
    """Map `predict` over the partitions. It goes to workers, so must not hold the fit's rows."""
    meta = predict(without_rows(frame))  # what can be refused without rows is refused now
    if frame.ndim == 2 and (predictors := _predictor_columns(schema)) is not None:
        frame = only_columns(frame, [*predictors, *offsets])
    return map_partitions(frame, partial(_predictions, predict), meta)


def lazy_residuals(data: DaskDataset, predict: Callable[[Any], Any]) -> Any:
    frame = data.usable_rows()
    task = partial(_residuals, data.reader, predict)
    return map_partitions(frame, task, predict(without_rows(frame)))


def refuse_row_dependence(schema: Schema) -> None:
    """Refuse terms that read other rows, whose values would depend on the partitions."""
    if evaluator := getattr(schema.encoder, "evaluator", None):
        from mcreg.data.dask.terms import refuse_whole_column_terms  # slow to import

        refuse_whole_column_terms(evaluator.reading_other_rows)
        if fillers := evaluator.inputs.reading("others in gaps"):
            warn(
                f"The value of {listing(fillers)} in a gap depends on the other rows, so each "
                "partition fills its gaps from its own rows. Write in the constants."
            )


def _predictor_columns(schema: Schema) -> list[Any] | None:
    """The columns that a prediction needs, or None if they may go by position."""
    encoder: Any = schema.encoder
    if isinstance(encoder, ArrayEncoder):
        return list(encoder.terms) if encoder.named else None
    return list(encoder.sources)


def _predictions(predict: Callable[[Any], Any], partition: pd.DataFrame, number: int) -> Any:
    with held_warnings():  # those of the columns' names were given once, on the empty frame
        return predict(partition)


def _residuals(
    reader: "PartitionReader", predict: Callable[[Any], Any], partition: pd.DataFrame, number: int
) -> Any:
    observed = reader.responses(partition)
    fitted = _predictions(predict, partition, number).to_numpy().reshape(observed.shape)
    return reader.schema.table(observed - fitted, partition.index)
