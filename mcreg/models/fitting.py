"""`fit` and `fit_path` of every model, once it has read its own arguments."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial, wraps
from itertools import compress
from typing import Any, ParamSpec

import numpy as np

from mcreg._messages import convergence_warning, counted, listing, warn
from mcreg._types import Bools, Floats
from mcreg.models.base import Model
from mcreg.models.options import DEFAULT_MAXITER, Effort, Validation
from mcreg.models.spreads import warn_of_unlike_spreads
from mcreg.results.findings import Findings
from mcreg.results.origin import Origin, Streamed
from mcreg.results.path import Path
from mcreg.results.results import Results
from mcreg.results.search_report import SearchReport
from mcreg.solver.alphas import default_alphas, entry_ratio, path_depth
from mcreg.solver.kernels.control import Control
from mcreg.solver.paths import PathRun, null_fit
from mcreg.solver.sample import Sample
from mcreg.solver.separation import mark_separation
from mcreg.solver.solution import Stretch
from mcreg.solver.threads import interruptibly, kernel_threads, supervised
from mcreg.solver.training import Training
from mcreg.tuning.curves import choose
from mcreg.tuning.fold_data import Fold, make_folds
from mcreg.tuning.folds import Split, make_splits
from mcreg.tuning.gathering import Dealing, Gathered, gather
from mcreg.tuning.grid import Grid, Setting
from mcreg.tuning.progress import Progress
from mcreg.tuning.recipe import NothingToFit, Recipe
from mcreg.tuning.search import Search
from mcreg.tuning.workers import hired

P = ParamSpec("P")


def fit(
    model: Model,
    alphas: Floats | None,
    grid: Grid,
    per_response: bool = False,
    *,
    cv: Any = 10,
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
    with _running(model, grid, effort, dealing) as run:
        if alphas is None or searches:
            report = run.search(alphas, grid, splits, validation)
            tuning = report.tuning
        else:
            report, tuning = None, {"alpha": float(alphas[0]), **settings[0]}
        # An alpha for each response is part of the penalty's weights.
        alpha = 1.0 if isinstance(tuning["alpha"], dict) else tuning["alpha"]
        _, stretches = run.solve(np.array([alpha]), tuning)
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
    alphas: Floats | None,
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
    tol : float, optional
        How far the optimality conditions may be violated, relative to the penalty; 1e-5 by default.
    maxiter, n_jobs, progress
        The limit on sweeps, the number of cores and the progress bar, as in ``fit``.
    """
    effort = Effort.of(tol, maxiter, n_jobs, progress)
    setting, *others = grid.settings()
    if varied := [name for name in grid.axes if any(o[name] != setting[name] for o in others)]:
        names = " and of ".join(varied)
        raise ValueError(f"fit_path needs one value of {names}. To search, use fit.")
    with _running(model, grid, effort, Dealing()) as run:
        alphas, stretches = run.solve(alphas, setting)
    run.warn()
    return Path(run.origin(), setting, alphas, stretches)


@dataclass
class _Run:
    """One call of `fit` or `fit_path`. It gathers what went wrong, to warn of each kind once."""

    model: Model
    effort: Effort
    control: Control
    progress: Progress
    sample: Sample
    gathered: Gathered | None  # from a Dask frame
    n_unconverged: int = 0
    n_unconverged_in_folds: int = 0

    def __post_init__(self) -> None:
        self.constant: Bools = self.sample.y.spread == 0
        self.unscored: Bools = np.zeros_like(self.constant)
        self.separated: Bools = np.zeros_like(self.constant)
        self.findings = Findings()

    def origin(self) -> Origin:
        model, streamed = self.model, None
        if model._partitions is not None and (gathered := self.gathered) is not None:
            streamed = Streamed(model._partitions, gathered.total, gathered.census.n_input)
        return Origin(
            model,
            model._title,
            model._design,
            model._data,
            self.findings,
            model._name_clusters,
            self.effort.accuracy_arguments,
            streamed,
        )

    def search(
        self, alphas: Floats | None, grid: Grid, splits: list[Split], validation: Validation
    ) -> SearchReport:
        everyone = np.arange(len(self.constant))
        targets = list(everyone[:, None]) if validation.per_response else [everyone]
        model = self.model._portable()
        with hired(self.effort.n_jobs, self.control) as workers:
            workers.share(model, model._data)
            folds: Sequence[Fold]
            if self.gathered is None:
                folds = make_folds(model._data, splits, workers, self.control)
            else:
                folds = self.gathered.folds(model._data)
            search = Search(
                pose=model._pose,
                grid=interruptibly(partial(self._settled, grid, folds), self.control),
                alphas=alphas,
                targets=targets,
                sample=self.sample,
                folds=folds,
                scoring=validation.scoring,
                accuracy=self.effort.fold_accuracy,
                workers=workers,
                control=self.control,
                progress=self.progress,
            )
            search.run()
        unscored = np.isnan(search.curves[0].losses[0]).all(axis=0)
        if unscored.all():
            raise ValueError(
                "No fold can be scored: in each, every response is constant in the training rows"
                + (", or has one class in the rest." if validation.scoring == "auc" else ".")
                + " Use fewer folds, or fix every tuning value."
            )
        self.constant |= search.constant
        self.unscored = unscored & ~self.constant
        self.n_unconverged_in_folds = search.n_unconverged
        return SearchReport.of(
            search.curves,
            [choose(search.curves, target, validation.rule) for target in targets],
            self.model._design.responses,
            validation.per_response,
            validation.rule,
            validation.scoring,
        )

    def _settled(self, grid: Grid, folds: Sequence[Fold]) -> Grid:
        """All fits share what a fold is forced to. That joins `tuning`, so that it reproduces."""
        if self.model._forced_by([self.sample]):  # and so is every fold
            return grid
        return grid.with_fixed(self.model._forced_by(fold.sample(self.control) for fold in folds))

    def solve(self, alphas: Floats | None, setting: Setting) -> tuple[Floats, list[Stretch]]:
        task = partial(self._solve, alphas, setting, kernel_threads(self.effort.n_jobs))
        return interruptibly(task, self.control)

    def _solve(
        self, alphas: Floats | None, setting: Setting, n_threads: int
    ) -> tuple[Floats, list[Stretch]]:
        problem = self.model._pose(self.sample, [setting])
        self.findings = self.model._findings(problem, setting)
        start = null_fit(problem, self.effort.accuracy, self.control)
        may_stop_below = 0.0
        if alphas is None:
            alphas = default_alphas(problem, start[0].alpha, path_depth(self.sample))
            may_stop_below = start[0].alpha * entry_ratio(problem)
        self.progress.expected += len(alphas)
        run = PathRun(
            problem,
            alphas,
            start,
            self.effort.accuracy,
            self.control,
            n_threads=n_threads,
            may_stop_below=may_stop_below,
        )
        stretches = list(run)
        alphas = alphas[: sum(map(len, stretches))]
        self.n_unconverged = sum(int(np.sum(~stretch.converged)) for stretch in stretches)
        tol = self.effort.accuracy.tol
        self.separated = mark_separation(problem, alphas, stretches, tol)
        return alphas, stretches

    def warn(self) -> None:
        self._warn_of_data()
        self._warn_of_convergence()

    def _warn_of_data(self) -> None:
        design, faults = self.model._design, []
        if constant := list(compress(design.responses, self.constant)):
            faults.append(
                f"Constant in the data or in a fold's training rows: {listing(constant)}. There, "
                "such a response gets no coefficients, no cluster to share and no score."
            )
            if named := [name for name in constant if name in design.events]:
                events = listing(design.events[name] for name in named)
                faults.append(f"The event of {listing(named)} is taken to be {events}.")
        if unscored := list(compress(design.responses, self.unscored)):
            faults.append(
                f"No fold's test rows can score {listing(unscored)}, for want of values or of both "
                "classes, so the tuning ignores them. Use other folds."
            )
        if self.findings.warning:
            faults.append(self.findings.warning)
        if faults:
            warn(" ".join(faults))

    def _warn_of_convergence(self) -> None:
        names = self.model._design.responses
        faults = []
        if self.separated.any():
            faults.append(
                f"Separation in {listing(compress(names, self.separated))}: terms with next to no "
                "penalty predict some rows perfectly, so their coefficients are large and "
                "arbitrary. Raise alpha, or their penalty_factor."
            )
        counts = {
            "returned fit": self.n_unconverged,
            "cross-validation fit": self.n_unconverged_in_folds,
        }
        if parts := [counted(count, noun) for noun, count in counts.items() if count]:
            faults.append(
                f"The solver stopped before reaching tol in {' and '.join(parts)}. "
                f"Raise maxiter (now {self.effort.accuracy.max_sweeps:,}), tol or alpha."
            )
        if faults:
            warn(" ".join(faults), convergence_warning())


@contextmanager
def _running(model: Model, grid: Grid, effort: Effort, dealing: Dealing) -> Iterator[_Run]:
    data = model._data
    gathered = None if model._partitions is None else gather(model._partitions, dealing)
    moments = None if gathered is None else gathered.total.moments
    warn_of_unlike_spreads(model._fused_by(grid), model._design.responses, data, moments)
    with supervised() as control, Progress(effort.progress, control) as progress:
        if gathered is None:
            training = Training(data, data.all_rows, control)
            n_threads = kernel_threads(effort.n_jobs)
            sample = interruptibly(partial(Sample.of, training, n_threads), control)
        else:
            sample = gathered.total.sample(data, control, {})
        if not len(sample.y.varying):
            raise NothingToFit(
                f"Every response is constant ({listing(model._design.responses)}), so there is "
                "nothing to fit."
            )
        yield _Run(model, effort, control, progress, sample, gathered)
