"""The arguments of `fit` and `fit_path` that say how to work, not what to fit."""

from dataclasses import dataclass
from typing import Any, TypedDict, get_args

import numpy as np

from mcreg.models.arguments import flag, generator, number, one_of, whole_number
from mcreg.solver.problem import Accuracy
from mcreg.tuning.curves import Rule
from mcreg.tuning.losses import Scoring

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

    @staticmethod
    def of(tol: object, maxiter: object, n_jobs: object, progress: object) -> "Effort":
        sweeps = min(whole_number(maxiter, "maxiter", least=1), 2**62)
        if tol is None:
            final, fold = _DEFAULT_TOL, _DEFAULT_FOLD_TOL
        elif (final := (fold := number(tol, "tol", 1))) == 0:
            raise ValueError("tol must be above 0.")
        jobs = None if n_jobs is None else whole_number(n_jobs, "n_jobs")
        if jobs == 0:
            raise ValueError("n_jobs cannot be 0. Use 1 for one core, or None for all.")
        return Effort(
            Accuracy(final, sweeps),
            Accuracy(fold, sweeps),
            jobs,
            None if progress is None else flag(progress, "progress"),
        )


@dataclass(frozen=True)
class Validation:
    cv: Any
    rule: Rule
    scoring: Scoring
    rng: np.random.Generator
    per_response: bool

    @staticmethod
    def of(
        cv: Any, rule: object, scoring: object, random_state: Any, per_response: bool
    ) -> "Validation":
        return Validation(
            cv,
            one_of(rule, "rule", get_args(Rule)),
            "deviance" if scoring is None else one_of(scoring, "scoring", get_args(Scoring)),
            generator(random_state),
            per_response,
        )
