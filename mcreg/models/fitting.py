"""`fit` and `fit_path` of every model, once it has read its own arguments."""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any, ParamSpec

import numpy as np

from mcreg.models.base import Model
from mcreg.models.candidates import alpha_candidates
from mcreg.models.run import running
from mcreg.results.fit_call import Recipe
from mcreg.results.path import Path
from mcreg.results.results import Results
from mcreg.tuning.dask_folds import Dealing
from mcreg.tuning.grid import Grid
from mcreg.tuning.options import DEFAULT_FOLDS, DEFAULT_MAXITER, Effort, Validation
from mcreg.tuning.splits import make_splits

P = ParamSpec("P")


def fit(
    model: Model,
    alpha: Any,
    grid: Grid,
    per_response: bool = False,
    *,
    cv: Any = DEFAULT_FOLDS,
    rule: str = "min",
    scoring: str | None = None,
    random_state: Any = 0,
    tol: float | None = None,
    maxiter: int = DEFAULT_MAXITER,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Results:
    """Search the candidates, if there are several, and fit the best on all rows.

    Parameters
    ----------
    cv : int, sequence, str, splitter or pairs
        A number of folds, one fold label per row, the name of a column of such labels, a
        scikit-learn splitter, or (train, test) pairs of positions in the input. A Dask frame
        takes a number or a name.
    rule : {"min", "1se"}
        Take the best score, or the largest `alpha` within one standard error of it.
    scoring : {"deviance", "mae", "error_rate", "auc"}, optional
        The held-out loss. The default is the deviance: squared error for Gaussian responses.
        The last two are for binomial responses, and "auc" is reported as 1 - AUC.
    random_state : int, Generator or None
        Deals the rows into folds, with rare events spread out. Nothing else is random.
    tol : float, optional
        How far the optimality conditions may be violated, relative to the penalty. The
        default is 1e-5, and 1e-2 within folds.
    maxiter : int
        The most sweeps of coordinate descent for one cluster at one `alpha`.
    n_jobs : int, optional
        The number of cores; all by default. It does not change the result.
    progress : bool, optional
        Show a progress bar. By default a terminal or notebook does after two seconds.
    """
    alphas = alpha_candidates(alpha)
    validation = Validation.of(cv, rule, scoring, random_state, per_response, model._design.family)
    effort = Effort.of(tol, maxiter, n_jobs, progress)
    settings = grid.settings()
    searches = alphas is None or len(alphas) * len(settings) > 1
    splits, dealing = [], Dealing()
    if searches and model._partitions is not None:
        dealing = Dealing.of(validation.cv, validation.scoring, validation.rng, model._design)
    elif searches:
        splits = make_splits(validation.cv, model._design, model._data, validation.rng)
        if validation.rule == "1se" and len(splits) == 1:
            raise ValueError("rule='1se' needs at least 2 folds, for a standard error.")
    validation.warn_of_ignored(searches, has_one_alpha=alphas is not None and len(alphas) == 1)
    with running(model, grid, effort, dealing) as run:
        if alphas is None or searches:
            report = run.search(alphas, grid, splits, validation)
            tuning = report.tuning
        else:
            report, tuning = None, {"alpha": float(alphas[0]), **settings[0]}
        # An alpha for each response is part of the penalty's weights.
        chosen = 1.0 if isinstance(tuning["alpha"], dict) else tuning["alpha"]
        _, stretches = run.solve(np.array([chosen]), tuning)
    run.warn()
    origin = run.origin()
    return Results(origin.record(stretches[0].solution(0), tuning, report), origin)


def repeatable(method: Callable[P, Results]) -> Callable[P, Results]:
    """For a model's `fit`: after a search, the results keep the call, so that it can be rerun."""
    bind = inspect.signature(method).bind

    def lasting(value: Any) -> Any:
        return list(value) if isinstance(value, Iterator) else value

    @wraps(method)
    def recording(*args: P.args, **kwargs: P.kwargs) -> Results:
        values: Any = list(map(lasting, args))
        named: Any = {name: lasting(value) for name, value in kwargs.items()}
        results = method(*values, **named)
        if results._record.search is not None:
            call = bind(*values, **named).arguments
            model, options = call.pop("self"), call.pop("options", {})
            results._search_recipe = Recipe.of(call | options, model._design)
        return results

    return recording


def fit_path(
    model: Model,
    alpha: Any,
    grid: Grid,
    *,
    tol: float | None = None,
    maxiter: int = DEFAULT_MAXITER,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Path:
    """Fit one setting of the grid at each alpha.

    Parameters
    ----------
    alpha : float or sequence, optional
        By default from the empty model down, until the fit saturates.
    tol : float, optional
        How far the optimality conditions may be violated, relative to the penalty; 1e-5 by default.
    maxiter, n_jobs, progress
        The limit on sweeps, the number of cores and the progress bar, as in ``fit``.
    """
    alphas = alpha_candidates(alpha)
    effort = Effort.of(tol, maxiter, n_jobs, progress)
    setting, *others = grid.settings()
    if varied := [name for name in grid.axes if any(o[name] != setting[name] for o in others)]:
        names = " and of ".join(varied)
        raise ValueError(f"fit_path needs one value of {names}. To search, use fit.")
    with running(model, grid, effort, Dealing()) as run:
        alphas, stretches = run.solve(alphas, setting)
    run.warn()
    return Path(run.origin(), setting, alphas, stretches)
