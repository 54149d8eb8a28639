"""The type of each field of a saved model, so that damage shows when it is loaded, not later."""

from collections.abc import Hashable, Set
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mcreg._messages import show
from mcreg.families import FAMILIES
from mcreg.results.summary.phrases import LOSSES
from mcreg.tuning.evidence import CHOSEN
from mcreg.tuning.grid import NO_FUSION, NO_TERMS, ONE_CLUSTER


class _Maybe(NamedTuple):
    """A field that is None, or else as `expected`."""

    expected: Any


# A dict stands for one with these keys, or with any keys if it has only `...`. A list stands for
# one of such items, a set for one of its texts, and `np.floating` or `np.integer` for an array.
_FLAG, _FLOATS, _INTS = bool | np.bool_, np.floating, np.integer
_SCALING = dict.fromkeys(("origin", "scale", "spread"), _FLOATS)
_SPARSE = {"values": _FLOATS, "terms": _INTS, "starts": _INTS}
_EXPANSION = {
    "n_given": Integral,
    "bounds": _Maybe(_FLOATS),
    "splines": [{"term": Integral, **dict.fromkeys(("ends", "knots", "heights"), _FLOATS)}],
    "products": _Maybe(
        dict.fromkeys(("terms", "pairs"), _INTS)
        | dict.fromkeys(("bounds", "origin", "multiplier", "lines", "scale"), _FLOATS)
    ),
}
_EFFECTS = {
    "predictors": [Hashable],
    "aliases": {...: Integral},
    **dict.fromkeys(("importance", "slopes"), _SPARSE),
    **dict.fromkeys(("ranges", "centres", "interaction_sizes"), _FLOATS),
    "n_points": _INTS,
    "interacting": [[Integral]],
    "shapes": [
        {
            "predictor": Integral,
            "values": pd.Index,
            "effects": _FLOATS,
            "has_levels": bool,
            "bend": Real,
        }
    ],
}
_FIELDS = {
    **dict.fromkeys(("kind", "title"), str),
    "tuning": dict,
    "clusters": _Maybe([Hashable]),
    "similarity_root": _FLOATS,
    "similarity": _Maybe({"measure": str, "members": _INTS, "matrix": _FLOATS, "tree": _FLOATS}),
    "effects": _Maybe(_EFFECTS),
    "errors": _Maybe(dict.fromkeys(("alphas", "single", "joint"), _FLOATS) | {"counts": _INTS}),
    "schema": {
        "expansion": _Maybe(_EXPANSION),
        "families": [{"name": FAMILIES.keys(), "values": _Maybe([Real]), "fixed": _Maybe(Real)}],
        "family_codes": _INTS,
        "imputation": _Maybe(
            {"means": dict, "levels": dict, "texts": [Hashable], "counts": {...: Integral}}
        ),
        "responses": [Hashable],
        "terms": [Hashable],
        "adjusted": [Integral],
        **dict.fromkeys(("intercept", "single_response", "chose_families"), _FLAG),
        **dict.fromkeys(("standardize", "common_scale"), _FLAG),
        "sides": {...: {"by_cell": _FLAG, "columns": _Maybe([Hashable])}},
        "classes": {...: [Hashable]},
        "formula": _Maybe(str),
    },
    "solution": {
        **dict.fromkeys(("objective", "optimality"), Real),
        **dict.fromkeys(("converged", "separated"), _FLAG),
        **dict.fromkeys(("values", "level", "auxiliary", "precision"), _FLOATS),
        **dict.fromkeys(("terms", "starts", "labels"), _INTS),
        "signs": _Maybe(_INTS),
        "x": _SCALING,
        "y": _SCALING
        | dict.fromkeys(
            ("start", "null_deviance", "loss_unit", "error_unit", "auxiliary"), _FLOATS
        ),
    },
    "search": _Maybe(
        {
            **dict.fromkeys(("n_folds", "n_candidates"), Integral),
            **dict.fromkeys(("score", "score_se"), Real),
            "rule": str,
            "scoring": set(LOSSES),
            "response_scores": _FLOATS,
            "table": {...: list | np.ndarray},
            "evidence": _Maybe(
                {
                    "names": [{NO_TERMS, NO_FUSION, ONE_CLUSTER, CHOSEN}],
                    "scores": _FLOATS,
                    "is_fused": bool,
                    **dict.fromkeys(
                        ("terms_help", "fusion_helps", "clusters_stable"), _Maybe(bool)
                    ),
                    "stability": _Maybe(_FLOATS),
                    "tightness": _Maybe(Real),
                }
            ),
        }
    ),
    "findings": {
        "groups": _Maybe({...: [Integral]}),
        "groups_title": str,
        "neighbours": [[Integral]],
        **dict.fromkeys(("pairs", "term_clusters"), _Maybe(_INTS)),
        "notes": [str],
        "advice": [str],
    },
    "statistics": {
        **dict.fromkeys(("nobs", "n_input"), Integral),
        "n_groups": _Maybe(Integral),
        "n_observed": _INTS,
        **dict.fromkeys(("mean_deviance", "rsquared", "pearson"), _FLOATS),
    },
}


def check_types(value: Any, expected: Any = _FIELDS, place: str = "model") -> None:
    if isinstance(expected, _Maybe):
        if value is not None:
            check_types(value, expected.expected, place)
    elif not _is_like(value, expected):
        raise ValueError(f"{place} cannot be {show(value)}")
    elif expected == [Hashable]:
        hash(tuple(value))  # at once, since there may be a million names
    elif isinstance(expected, list):
        for each in value:
            check_types(each, expected[0], f"an item of {place}")
    elif isinstance(expected, dict):
        for key, own in (
            dict.fromkeys(value, expected[...]) if ... in expected else expected
        ).items():
            if key not in value:
                raise ValueError(f"{place} lacks {key}")
            check_types(value[key], own, f"{place}.{key}")


def _is_like(value: Any, expected: Any) -> bool:
    if isinstance(expected, Set):
        return isinstance(value, str) and value in expected
    if expected in (_FLOATS, _INTS):
        return isinstance(value, np.ndarray) and np.issubdtype(value.dtype, expected)
    return isinstance(value, type(expected) if isinstance(expected, list | dict) else expected)
