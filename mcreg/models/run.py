"""The work of one call of `fit` or `fit_path`: the search over folds, and the fit on all rows."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcreg._messages import listing, warn
from mcreg._types import Floats
from mcreg.models.base import Model
from mcreg.models.fit_warnings import Faults
from mcreg.models.spreads import warn_of_unlike_spreads
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import fit_scope, interruptibly, kernel_threads
from mcreg.parallel.workers import worker_pool
from mcreg.results.findings import Findings
from mcreg.results.fit_call import NothingToFit
from mcreg.results.origin import Origin, Streamed
from mcreg.results.search_report import SearchReport
from mcreg.solver.alphas import default_alphas, entry_ratio, path_depth
from mcreg.solver.kernels.control import Control
from mcreg.solver.paths import PathRun, null_fit
from mcreg.solver.sample import Sample
from mcreg.solver.separation import mark_separation
from mcreg.solver.solution import Stretch
from mcreg.solver.training import Training
from mcreg.tuning.curves import choose
from mcreg.tuning.dask_folds import Dealing, Gathered, gather
from mcreg.tuning.folds import Fold, make_folds
from mcreg.tuning.grid import Grid, Setting
from mcreg.tuning.options import Effort, Validation
from mcreg.tuning.search import Search
from mcreg.tuning.splits import Split


@dataclass
class Run:
    """`running` makes it, and it can work only inside that block."""

    model: Model
    effort: Effort
    control: Control
    progress: Progress
    sample: Sample
    gathered: Gathered | None  # from a Dask frame

    def __post_init__(self) -> None:
        constant = self.sample.y.spread == 0
        self.faults = Faults(self.model._design, constant, self.effort.accuracy.max_sweeps)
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
        everyone = np.arange(len(self.model._design.responses))
        targets = list(everyone[:, None]) if validation.per_response else [everyone]
        model = self.model._portable()
        with worker_pool(self.effort.n_jobs, self.control) as workers:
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
        self.faults.constant |= search.constant
        self.faults.unscored = unscored & ~self.faults.constant
        self.faults.n_unconverged_in_folds = search.n_unconverged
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
        self.faults.n_unconverged = sum(int(np.sum(~stretch.converged)) for stretch in stretches)
        tol = self.effort.accuracy.tol
        self.faults.separated = mark_separation(problem, alphas, stretches, tol)
        return alphas, stretches

    def warn(self) -> None:
        self.faults.warn(self.findings)


@contextmanager
def running(model: Model, grid: Grid, effort: Effort, dealing: Dealing) -> Iterator[Run]:
    data = model._data
    gathered = None if model._partitions is None else gather(model._partitions, dealing)
    moments = None if gathered is None else gathered.total.moments
    warn_of_unlike_spreads(model._fused_by(grid), model._design.responses, data, moments)
    with (
        _naming_the_cost(model, grid),
        fit_scope() as control,
        Progress(effort.progress, control) as progress,
    ):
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
        yield Run(model, effort, control, progress, sample, gathered)


@contextmanager
def _naming_the_cost(model: Model, grid: Grid) -> Iterator[None]:
    """Before the work starts, and again if memory runs out."""
    if cost := model._cost(grid):
        warn(cost)
    try:
        yield
    except MemoryError as error:
        remedy = cost or "Use fewer terms or responses, or n_jobs=1 to fit one fold at a time."
        raise MemoryError(f"The fit of {model!r} ran out of memory. {remedy}") from error
