"""The arguments of `fit` and `fit_path` that say how to work, not what to fit."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, TypedDict, get_args

import numpy as np

from mcreg._arguments import flag, generator, job_count, number, one_of, warn_ignored, whole_number
from mcreg.solver.problem import Accuracy
from mcreg.tuning.curves import Rule
from mcreg.tuning.losses import Scoring, read_scoring


class _Default(int):
    """Unlike a plain number, it shows that the caller left the argument out."""


DEFAULT_FOLDS = _Default(10)
DEFAULT_MAXITER = 100_000
_DEFAULT_TOL = 1e-5
# Folds only rank candidates, by scores whose standard errors dwarf the error that this leaves.
_DEFAULT_FOLD_TOL = 1e-2


class PathOptions(TypedDict, total=False):
    tol: float | None
    maxiter: int
    n_jobs: int | None
    progress: bool | None


class FitOptions(PathOptions, total=False):
    cv: Any
    rule: str
    scoring: str | None
    random_state: Any


@dataclass(frozen=True)
class Effort:
    accuracy: Accuracy
    fold_accuracy: Accuracy
    n_jobs: int | None
    progress: bool | None
    accuracy_arguments: dict[str, Any]  # that ask `fit` for the same

    @staticmethod
    def of(tol: object, maxiter: object, n_jobs: object, progress: object) -> "Effort":
        sweeps = min(whole_number(maxiter, "maxiter", least=1), 2**62)
        if tol is None:
            final, fold = _DEFAULT_TOL, _DEFAULT_FOLD_TOL
        elif (final := (fold := number(tol, "tol", 1))) == 0:
            raise ValueError("tol must be above 0.")
        return Effort(
            Accuracy(final, sweeps),
            Accuracy(fold, sweeps),
            job_count(n_jobs),
            None if progress is None else flag(progress, "progress"),
            {"tol": None if tol is None else final, "maxiter": sweeps},
        )


@dataclass(frozen=True)
class Validation:
    cv: Any
    rule: Rule
    scoring: Scoring
    rng: np.random.Generator
    per_response: bool
    asked: list[str]  # the arguments that are not at their defaults

    @staticmethod
    def of(
        cv: Any, rule: object, scoring: object, random_state: Any, per_response: bool, family: str
    ) -> "Validation":
        checked_rule = one_of(rule, "rule", get_args(Rule))
        is_asked = {
            "cv": cv is not DEFAULT_FOLDS,
            "rule": checked_rule != "min",
            "scoring": scoring is not None,
            "random_state": random_state is not None and not np.array_equal(random_state, 0),
            "per_response": per_response,
        }
        return Validation(
            cv,
            checked_rule,
            read_scoring(scoring, family),
            generator(random_state),
            per_response,
            [name for name in is_asked if is_asked[name]],
        )

    def warn_of_ignored(self, searches: bool, has_one_alpha: bool) -> None:
        if not searches:
            if self.asked:
                warn_ignored(
                    self.asked,
                    "every tuning value is fixed, so nothing is cross-validated. To search, leave "
                    "one out or list candidates. To score this fit, use mcreg.compare.",
                )
            return
        if self.rule == "1se" and has_one_alpha:
            warn_ignored(["rule"], "'1se' chooses among values of alpha, and there is only one.")
        if "random_state" in self.asked and not isinstance(self.cv, Integral):
            warn_ignored(
                ["random_state"],
                "it deals a number of folds, but cv sets the folds itself. A splitter takes a seed "
                "of its own.",
            )
