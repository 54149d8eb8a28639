"""The arguments of `fit` and `fit_path` that say how to work, not what to fit."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypedDict, get_args

import numpy as np

from mcreg._arguments import flag, job_count, number, one_of, warn_ignored, whole_number
from mcreg.families import Families
from mcreg.parallel.threads import kernel_threads
from mcreg.tuning.losses import Scoring, read_scoring
from mcreg.tuning.rules import Rule


class _Default(int):
    """Unlike a plain number, it shows that the caller left the argument out."""


DEFAULT_FOLDS, STACK_FOLDS = _Default(10), _Default(5)
DEFAULT_MAXITER = 100_000
_DEFAULT_TOL = 1e-5
# Folds only rank candidates, by scores whose standard errors dwarf the error that this leaves.
_DEFAULT_FOLD_TOL = 1e-2


class PathKeywords(TypedDict, total=False):
    tol: float | None
    maxiter: int
    n_jobs: int | None
    progress: bool | None


class FitKeywords(PathKeywords, total=False):
    cv: Any
    rule: str
    scoring: str | None
    random_state: Any


@dataclass(frozen=True)
class FitOptions:
    """The keywords once checked, but for `cv` and `random_state`, which only make the folds."""

    tol: float
    fold_tol: float
    maxiter: int
    n_jobs: int | None
    n_threads: int  # of the final fit; found here, as other threads see no `joblib.parallel_config`
    progress: bool | None
    rule: Rule
    scoring: Scoring
    per_response: bool

    @staticmethod
    def of(
        families: Families,
        tol: object,
        maxiter: object,
        n_jobs: object,
        progress: object,
        rule: object = "min",
        scoring: object = None,
        per_response: bool = False,
    ) -> "FitOptions":
        if tol is None:
            final, fold = _DEFAULT_TOL, _DEFAULT_FOLD_TOL
        elif (final := (fold := number(tol, "tol", 1))) == 0:
            raise ValueError("tol must be above 0.")
        return FitOptions(
            tol=final,
            fold_tol=fold,
            maxiter=min(whole_number(maxiter, "maxiter", least=1), 2**62),
            n_jobs=(jobs := job_count(n_jobs)),
            n_threads=kernel_threads(jobs),
            progress=None if progress is None else flag(progress, "progress"),
            rule=one_of(rule, "rule", get_args(Rule)),
            scoring=read_scoring(scoring, families),
            per_response=per_response,
        )

    def exact(self) -> "FitOptions":
        """With folds solved as closely as the final fit."""
        return replace(self, fold_tol=self.tol)

    def warn_of_ignored(
        self, cv: Any, scoring: object, random_state: Any, searches: bool, has_one_alpha: bool
    ) -> None:
        """Warn of each argument of the search that was given, but has no effect."""
        is_given = {
            "cv": not isinstance(cv, _Default),
            "rule": self.rule != "min",
            "scoring": scoring is not None,
            "random_state": random_state is not None and not np.array_equal(random_state, 0),
            "per_response": self.per_response,
        }
        if not searches:
            if given := [name for name in is_given if is_given[name]]:
                warn_ignored(
                    given,
                    "every tuning value is fixed, so nothing is cross-validated. To search, leave "
                    "one out or list candidates. To score this fit, use mcreg.compare.",
                )
            return
        if self.rule == "1se" and has_one_alpha:
            warn_ignored(["rule"], "'1se' chooses among values of alpha, and there is only one.")
        if is_given["random_state"] and not isinstance(cv, Integral):
            warn_ignored(
                ["random_state"],
                "it deals a number of folds, but cv sets the folds itself. A splitter takes a seed "
                "of its own.",
            )
