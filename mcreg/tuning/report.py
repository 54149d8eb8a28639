"""The report of a search: its choice, its scores and its table of candidates."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mcreg._types import Floats, Ints
from mcreg.tuning.curves import Choice, Curve, losses_of
from mcreg.tuning.evidence import Verdicts
from mcreg.tuning.grid import Setting
from mcreg.tuning.options import FitOptions


@dataclass(frozen=True)
class SearchReport:
    """The chosen `tuning`, with its score, and the `table` of all candidates."""

    tuning: Setting
    table: pd.DataFrame
    n_folds: int
    n_candidates: int
    rule: str
    scoring: str
    score: float
    score_se: float
    response_scores: Floats  # (r,) NaN for a response that no fold could score
    verdicts: Verdicts | None  # a file from before format 3 has none

    @staticmethod
    def of(
        curves: Sequence[Curve],
        choices: Sequence[Choice],
        verdicts: Verdicts,
        responses: Sequence[Hashable],
        options: FitOptions,
    ) -> "SearchReport":
        """There is one choice for each response if `per_response`, else one for all."""
        everyone, losses = np.arange(len(responses)), losses_of(choices)
        if options.per_response:
            tuning = _tuning_by_response(choices, responses)
            tables = [_table(curves, everyone[[k]], name) for k, name in enumerate(responses)]
            table = pd.concat(tables, ignore_index=True)
        else:
            tuning, table = choices[0].tuning, _table(curves, everyone)
        chosen = Curve(tuning, np.ones(1), curves[0].shares, losses[None])
        score, score_se = chosen.scores(everyone)
        by_response = np.array([chosen.scores(everyone[[k]])[0][0] for k in everyone])
        return SearchReport(
            tuning,
            table,
            n_folds=len(losses),
            n_candidates=sum(len(curve.losses) for curve in curves),
            rule=options.rule,
            scoring=options.scoring,
            score=float(score[0]),
            score_se=float(score_se[0]),
            response_scores=np.where(np.isnan(losses).all(axis=0), np.nan, by_response),
            verdicts=verdicts,
        )


def _own(value: Any, response: Hashable) -> Any:
    return value[response] if isinstance(value, dict) else value


def _tuning_by_response(choices: Sequence[Choice], responses: Sequence[Hashable]) -> Setting:
    """Each argument as a dict by response, or a scalar if all agree and it is not alpha."""
    chosen = dict(zip(responses, (choice.tuning for choice in choices), strict=True))
    tuning = {}
    for name in chosen[responses[0]]:
        values = {response: _own(each[name], response) for response, each in chosen.items()}
        shared = name != "alpha" and len(set(values.values())) == 1
        tuning[name] = values[responses[0]] if shared else values
    return tuning


def _table(curves: Sequence[Curve], responses: Ints, *only: Hashable) -> pd.DataFrame:
    """One row per candidate. `only` is the name of the response, if it is tuned alone."""
    columns: dict[str, list[Any]] = {}
    for curve in curves:
        score, score_se = curve.scores(responses)
        fixed = dict(curve.setting)
        if only:
            fixed = {name: _own(value, only[0]) for name, value in fixed.items()}
        rows = {
            **({"response": list(only) * len(score)} if only else {}),
            "alpha": curve.alphas[: len(score)].tolist(),
            **{name: [value] * len(score) for name, value in fixed.items()},
            "score": score.tolist(),
            "score_se": score_se.tolist(),
        }
        for name, values in rows.items():
            columns.setdefault(name, []).extend(values)
    return pd.DataFrame(columns)
