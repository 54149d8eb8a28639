"""The functions that every formula has: formulaic's, some with a correction or an early check."""

import functools
import inspect
from collections.abc import Callable, Sized
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS, stateful_transform

from mcreg._messages import listing
from mcreg.data.diagnostics.limits import MOST_COLUMNS, MOST_DEGREE, MOST_TERMS_IN_A_MATRIX
from mcreg.data.formula.code.factor_values import by_label
from mcreg.data.formula.formulaic_internals import unwrapped

COLUMN_OF_TABLE = "_mcreg_column"


def _scale(
    data: Any, center: Any = True, scale: Any = True, ddof: float = 1, _state: Any = None
) -> Any:
    """Standardize as formulaic does, but keep a constant column from becoming 0 / 0."""
    values = TRANSFORMS["scale"](data, center, scale, ddof, _state=_state)
    if _state["scale"] is None or np.all(np.abs(_state["scale"]) > 0):
        return values
    _state["scale"] = np.where(np.abs(_state["scale"]) > 0, _state["scale"], 1)
    return TRANSFORMS["scale"](data, _state=_state)


def _standardize(
    x: Any, center: Any = True, rescale: Any = True, ddof: float = 0, _state: Any = None
) -> Any:
    return _scale(x, center, rescale, ddof, _state)


def _categories(data: Any, *args: Any, levels: Any = None, **options: Any) -> Any:
    """Act as C(), but refuse a value outside `levels`, which formulaic takes for the reference."""
    if levels is not None:
        levels = levels if isinstance(levels, Sized) else list(levels)
        values = pd.Series(unwrapped(data)).dropna().unique()
        if unknown := sorted(set(values).difference(levels), key=str):
            raise ValueError(f"it gives levels that it does not know: {listing(unknown)}")
    return TRANSFORMS["C"](data, *args, levels=levels, **options)


def _limited(name: str, **limits: int) -> Callable[..., Any]:
    """Wrap a transform, so that it refuses arguments past their `limits` before it allocates."""
    function = TRANSFORMS[name]
    parameters = list(inspect.signature(function).parameters)

    @functools.wraps(function)
    def checked(*args: Any, **options: Any) -> Any:
        given = dict(zip(parameters, args, strict=False)) | options
        for argument, limit in limits.items():
            size = len(size) if isinstance(size := given.get(argument), Sized) else size
            if isinstance(size, int | float | np.number) and size > limit:
                raise ValueError(f"its {argument} is {size:,}, and the limit is {limit:,}")
        return function(*args, **options)

    return checked


def _basis_spline(*args: Any, **options: Any) -> Any:
    """Act as bs(), but name the remedy for values outside the range that was fitted."""
    try:
        return _limited_basis_spline(*args, **options)
    except ValueError:
        state, x = options.get("_state", {}), np.asarray(args[0])
        lower, upper = state.get("lower_bound", -np.inf), state.get("upper_bound", np.inf)
        if not len(outside := x[(x < lower) | (x > upper)]):
            raise
        raise ValueError(
            f"{outside[0]:.6g} is outside the spline's range, {lower:.6g} to {upper:.6g}. Fit it "
            "with extrapolation='clip' to hold its end values or extrapolation='extend' to "
            "continue it, or with a wider lower_bound= and upper_bound="
        ) from None


_limited_basis_spline = _limited("bs", df=MOST_COLUMNS, degree=MOST_DEGREE)
# Cubic splines solve a dense system in their knots.
_KNOTS = {"df": MOST_TERMS_IN_A_MATRIX, "knots": MOST_TERMS_IN_A_MATRIX}

FUNCTIONS: dict[str, Any] = TRANSFORMS | {
    "C": _categories,
    "bs": functools.wraps(TRANSFORMS["bs"])(_basis_spline),
    **{name: _limited(name, **_KNOTS) for name in ("cc", "cr", "cs")},
    "poly": _limited("poly", degree=MOST_COLUMNS),
    "hashed": _limited("hashed", levels=MOST_COLUMNS),
    "scale": stateful_transform(_scale),
    "standardize": stateful_transform(_standardize),
    "exp10": lambda x: np.power(10.0, x),  # formulaic 1.2 has x ** 10
    COLUMN_OF_TABLE: lambda table, label: by_label(table)[label],
}
