"""Everything that results without their rows can tell, as plain values that can be compared."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

_ATTRIBUTES = ["params", "nobs", "rsquared", "tuning", "cv_results", "converged", "optimality"]
_ATTRIBUTES += ["objective", "clusters", "groups", "precision", "term_clusters"]
_ATTRIBUTES += ["thresholds", "dispersion"]
_EVIDENCE = ["scores", "stability", "terms_help", "fusion_helps", "clusters_stable"]


def members(results, rows):
    """A flat dict from a path to a number or text. `rows` is a frame with the responses too."""
    found = {name: getattr(results, name) for name in _ATTRIBUTES if hasattr(results, name)}
    if (evidence := results.evidence) is not None:  # files have both from version 3 on
        found["signs"] = getattr(results, "signs", None)
        found["evidence"] = {name: getattr(evidence, name, None) for name in _EVIDENCE}
    if hasattr(results, "importance"):  # from version 4 on
        found |= _of_predictors(results, rows)
    if "thresholds" in found:  # from version 5 on
        found |= {which: results.predict(rows.head(4), which=which) for which in ("prob", "class")}
    if (similarity := results._similarity) is not None:  # from version 6 on, for two plots
        found["similarity"] = {
            name: np.array(each).tolist() for name, each in vars(similarity).items()
        }
    refit = results.refit(rows)
    found |= {
        "tidy": results.tidy(),
        "predict": results.predict(rows.head(4)),
        "score": results.score(rows),
        "refit": {"params": refit.params, "bse": refit.bse},
    }
    return dict(_flattened("", found))


def _of_predictors(results, rows):
    found = {"importance": results.importance, "members": getattr(results, "members", None)}
    for name in results.importance.index:
        with suppress(ValueError):  # if it has no effect of its own
            effects = results.effects(name)
            found[f"effects of {name}"] = effects.iloc[:: 1 + len(effects) // 4].rename(index=str)
    for joint in False, True:
        with suppress(ValueError):  # without a search, or for binary responses
            found[f"bounds {joint}"] = results.predict_interval(rows.head(2), 0.2, joint=joint)
    return found


def assert_same_members(found, expected, rel=0):
    assert found.keys() == expected.keys()
    for path, value in expected.items():
        if isinstance(value, float) and found[path] != value:
            value = pytest.approx(value, rel=rel, abs=rel * 1e-5, nan_ok=True)
        assert found[path] == value, path


def _flattened(path, value):
    if isinstance(value, pd.DataFrame | pd.Series | dict):
        for key, each in value.items():
            yield from _flattened(f"{path}/{key}", each)
    elif isinstance(value, list):
        yield from _flattened(path, dict(enumerate(value)))
    else:
        yield path, value.item() if hasattr(value, "item") else value
