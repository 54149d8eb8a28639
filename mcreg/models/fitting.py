"""The one fit that all penalized models share: the search over folds, then the fit on all rows."""

import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, wraps
from typing import Any, ClassVar, ParamSpec, Self

import numpy as np

from mcreg._arguments import generator
from mcreg._keywords import forwards_to
from mcreg._messages import listing, warn
from mcreg._types import Bools, Floats, Ints
from mcreg.data.dask.dataset import DaskDataset
from mcreg.data.dataset import Dataset
from mcreg.data.schema import Schema
from mcreg.models.base import Model
from mcreg.models.candidates import alpha_candidates
from mcreg.models.dask_fitting import checked_search, final_fit
from mcreg.models.fit_warnings import (
    memory_remedy,
    refuse_constant_responses,
    warn_of_convergence,
    warn_of_responses,
    warn_of_unlike_spreads,
)
from mcreg.models.learned.first_stage import INITIAL, first_stage_fit, pose_in_stages
from mcreg.models.learned.screening import with_dropped_terms
from mcreg.models.searching import Searched, run_stages
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import fit_scope, interruptibly
from mcreg.parallel.workers import worker_pool
from mcreg.results.fit_call import FitCall
from mcreg.results.path import PathResults
from mcreg.results.record import Findings, Record
from mcreg.results.results import Results
from mcreg.solver.problem import Problem
from mcreg.solver.sample import Sample
from mcreg.solver.separation import mark_separation
from mcreg.solver.solution import Solution
from mcreg.tuning.dask_folds import read_folds, read_whole
from mcreg.tuning.fold_fit import FoldFit, Pose, fit_fold
from mcreg.tuning.folds import Fold, with_expansions, with_shared_moments
from mcreg.tuning.grid import Grid, Setting, solver_alpha
from mcreg.tuning.held_out import FoldRefits
from mcreg.tuning.options import DEFAULT_FOLDS, DEFAULT_MAXITER, FitOptions
from mcreg.tuning.report import SearchReport
from mcreg.tuning.search import Search
from mcreg.tuning.splits import make_folds
from mcreg.tuning.taylor.dataset import TaylorDataset
from mcreg.tuning.taylor.fitting import FitMeans

P = ParamSpec("P")


class PenalizedModel(Model):
    """A model that the solver fits.

    A subclass's `fit` turns its tuning arguments into a `Grid`, and calls `_fit_grid`. It must also
    write `_pose`. The other methods above `_fit_grid` are optional.
    """

    _title: ClassVar[str]
    fit: Callable[..., Results]

    def _pose(self, sample: Sample, settings: Sequence[Setting]) -> Problem:
        """The problem on these training rows, with one variant for each setting."""
        raise NotImplementedError

    def _cost(self, grid: Grid, folds: Sequence[Fold]) -> str | None:
        """Why these fits will take long or need much memory, if they will, and the remedy."""
        return None

    def _fused_by(self, grid: Grid) -> list[Ints]:
        """The sets of responses that some of these settings may pull together."""
        return []

    def _forced_by(self, samples: Iterable[Sample]) -> Setting:
        """Settings that all fits must share because one of these samples is too small."""
        return {}

    def _findings(self, problem: Problem, setting: Setting) -> Findings:
        """What the results are to show of the problem on all rows, besides its solution."""
        return Findings()

    def _name_clusters(self, solution: Solution) -> list[Hashable] | None:
        """The cluster of each response, if the model has clusters."""
        return None

    def _fit_grid(
        self,
        alpha: Any,
        grid: Grid | Callable[[Self], Grid],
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
        rule : {"min", "1se", "simplest"}
            Take the best score; the largest `alpha` within one standard error of it; or, of the
            candidates that the folds cannot tell from the best, one without terms, else one without
            fusion, and then the largest `alpha`.
        scoring : {"deviance", "log_loss", "mae", "error_rate", "auc"}, optional
            The held-out loss. The default is the deviance: squared error for Gaussian responses.
            "log_loss" is the full negative log-likelihood of any other. The last two are for
            binomial responses, and "auc" is reported as 1 - AUC.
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

        Returns
        -------
        Results
            The fit on all rows, at the chosen values.
        """
        alphas, rng = alpha_candidates(alpha), generator(random_state)
        options = FitOptions.of(
            self._data.families, tol, maxiter, n_jobs, progress, rule, scoring, per_response
        )
        has_one_alpha = alphas is not None and len(alphas) == 1
        # Candidates that depend on the rows are listed again once a Dask frame has been read.
        listed = grid if isinstance(grid, Grid) else grid(self)
        searches = not has_one_alpha or bool(listed.varied())
        data, folds = (
            search_folds(self._data, cv, rng, options)
            if searches
            else (_once_read(self._data, options), [])
        )
        if isinstance(data, TaylorDataset) and not isinstance(grid, Grid):
            listed = grid(self._with_data(data))
        options.warn_of_ignored(cv, scoring, random_state, searches, has_one_alpha)
        return self._search_and_fit(data, folds, listed, alphas, options)[0]

    def _fit_grid_path(
        self,
        alpha: Any,
        grid: Grid,
        *,
        tol: float | None = None,
        maxiter: int = DEFAULT_MAXITER,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> PathResults:
        """Fit one setting of the grid at each alpha.

        Parameters
        ----------
        alpha : float or sequence, optional
            By default from the empty model down, until the fit saturates.
        tol : float, optional
            How far the optimality conditions may be violated, relative to the penalty; 1e-5 by
            default.
        maxiter, n_jobs, progress
            The limit on sweeps, the number of cores and the progress bar, as in ``fit``.

        Returns
        -------
        PathResults
            The fits, from the largest `alpha` down.
        """
        alphas = alpha_candidates(alpha)
        options = FitOptions.of(self._data.families, tol, maxiter, n_jobs, progress)
        if names := " and of ".join(grid.varied()):
            raise ValueError(f"fit_path needs one value of {names}. To search, use fit.")
        return self._search_and_fit(_once_read(self._data, options), [], grid, alphas, options)

    def _search_and_fit(
        self,
        data: Dataset,
        folds: list[Fold],
        grid: Grid,
        alphas: Floats | None,
        options: FitOptions,
    ) -> PathResults:
        """Fit all rows: at the candidate that the `folds` choose, or else along the `alphas`."""
        warn_of_unlike_spreads(data, self._fused_by(grid))
        final = data.final_fold if isinstance(data, TaylorDataset) else Fold.final(data)
        if cost := self._cost(grid, [*folds, final]):
            warn(cost)
        with (
            memory_remedy(self, cost),
            fit_scope() as control,
            Progress(options.progress, control) as progress,
        ):
            if (expand := self._expand) is not None:
                final.expansion = interruptibly(
                    partial(expand, data, final.train, control), control
                )
            sample = interruptibly(partial(final.sample, data, control, options.n_threads), control)
            refuse_constant_responses(sample)
            search, held_out, setting = None, None, grid.settings()[0]
            if folds:
                run = partial(self._run_search, sample, grid, alphas, options, progress)
                if isinstance(data, TaylorDataset):
                    search = checked_search(
                        lambda own: run(own)[0], folds, sample, self._pose, options
                    )
                else:
                    search, held_out = run(folds)
                setting = search.report.tuning
                alphas = np.array([solver_alpha(setting)])
            means: list[FitMeans] = []
            if isinstance(data, TaylorDataset):
                fit, separated, means = final_fit(sample, self._pose, setting, alphas, options)
            else:
                task = partial(self._fit_rows, final, sample, setting, alphas, options, progress)
                fit, separated = interruptibly(task, control)
            assert fit.problem is not None
            findings = interruptibly(partial(self._findings, fit.problem, setting), control)
            report, make_record = None, partial(self._make_record, sample.data.schema, findings)
            if search:
                chosen = make_record(None, fit.segments[-1].solution(0), setting)
                report = interruptibly(partial(search.judged, chosen, sample), control)
        warn_of_responses(data.schema, fit, search, findings.warning)
        warn_of_convergence(data.schema, fit, search, separated, options.maxiter)
        call = FitCall(self, data, {"tol": options.tol, "maxiter": options.maxiter}, held_out)
        record_of = partial(make_record, report)
        return PathResults(call, record_of, setting, fit.alphas, fit.segments, means)

    def _fit_rows(
        self,
        final: Fold,
        sample: Sample,
        setting: Setting,
        alphas: Floats | None,
        options: FitOptions,
        progress: Progress,
    ) -> tuple[FoldFit, Bools]:
        """The fit on all rows, and the responses that it finds separated."""
        pose, control = self._staged_pose(options), sample.control
        fit = fit_fold(
            final, sample.data, pose, [setting], alphas, options, control, progress=progress
        )
        assert fit.problem is not None
        if INITIAL in setting:
            fit.n_unconverged += not first_stage_fit(self._pose, options, sample, setting).converged
        return fit, mark_separation(fit.problem, fit.alphas, fit.segments, options.tol)

    def _run_search(
        self,
        whole: Sample,
        grid: Grid,
        alphas: Floats | None,
        options: FitOptions,
        progress: Progress,
        folds: list[Fold],
    ) -> tuple[Searched, FoldRefits | None]:
        model, control = self._with_data(self._data.portable()), whole.control
        data = model._data
        with worker_pool(options.n_jobs, control) as workers:
            workers.share(model, data)
            folds = with_expansions(self._expand, data, folds, workers, control)
            folds = with_shared_moments(data, folds, workers, control)
            # If one fold is too small for some default, all fits give it up, and `tuning` says so.
            if not interruptibly(partial(self._forced_by, [whole]), control):
                samples = (fold.sample(data, control) for fold in folds)
                grid = grid.with_fixed(interruptibly(partial(self._forced_by, samples), control))
            pose = model._staged_pose(options)
            has_terms = bool(self._term_factors.any() or self._expand)
            shared = data, pose, folds, whole, options, workers, progress, has_terms
            search = run_stages(partial(Search, *shared), grid, alphas, self._expand)
        if isinstance(data, DaskDataset):
            return search, None
        folds = [fold.afresh() for fold in folds]
        return search, FoldRefits(data, folds, pose, search.report.tuning, options)

    def _advise_adjusting(self, is_fused: bool) -> list[str]:
        """Advice for a fit that fuses unpenalized terms, which users seldom expect."""
        schema = self._data.schema
        free = np.setdiff1d(np.flatnonzero(self._term_factors == 0), schema.adjusted)
        if not (is_fused and len(free)):
            return []
        return [
            f"Unpenalized terms are still fused: {listing(schema.terms[j] for j in free)}. "
            "To keep a covariate out of the fusion, name it in adjust=."
        ]

    def _staged_pose(self, options: FitOptions) -> Pose:
        return partial(pose_in_stages, self._pose, options)

    def _make_record(
        self,
        schema: Schema,
        findings: Findings,
        search: SearchReport | None,
        solution: Solution,
        tuning: Setting,
    ) -> Record:
        kind, solution = type(self).__name__, solution.without_ordinal_intercepts(schema.families)
        record = Record(kind, self._title, schema, solution, tuning, search, findings=findings)
        record = with_dropped_terms(record, self._data.schema)
        return replace(record, clusters=self._name_clusters(record.solution))


def search_folds(
    data: Dataset, cv: Any, rng: np.random.Generator, options: FitOptions
) -> tuple[Dataset, list[Fold]]:
    """The dataset, with the sums over its rows if it is a Dask frame, and the folds of a search."""
    if isinstance(data, DaskDataset):
        return read_folds(data, cv, options, rng)
    folds = make_folds(cv, data, rng)
    if options.rule != "min" and len(folds) == 1:
        raise ValueError(f"rule={options.rule!r} needs at least 2 folds, for a standard error.")
    return data, folds


def _once_read(data: Dataset, options: FitOptions) -> Dataset:
    """The dataset with sums over its rows, if those are in a Dask frame."""
    return read_whole(data, options) if isinstance(data, DaskDataset) else data


def fit_method(method: Callable[P, Results]) -> Callable[P, Results]:
    """Decorates a model's `fit`: it shows all keywords in `help`, and lets `compare` rerun it."""
    bind = inspect.signature(method).bind

    def lasting(value: Any) -> Any:
        return list(value) if isinstance(value, Iterator) else value

    @wraps(method)
    def recording(*args: P.args, **kwargs: P.kwargs) -> Results:
        values: Any = list(map(lasting, args))
        named: Any = {name: lasting(value) for name, value in kwargs.items()}
        results = method(*values, **named)
        if results._call is not None and results._record.search is not None:
            arguments = bind(*values, **named).arguments
            del arguments["self"]
            options = arguments.pop("options", {})
            results._call = results._call.with_arguments(arguments | options)
        return results

    return forwards_to(PenalizedModel._fit_grid)(recording)


def path_method(method: Callable[P, PathResults]) -> Callable[P, PathResults]:
    """Decorates a model's `fit_path`, to show all keywords in `help`."""
    return forwards_to(PenalizedModel._fit_grid_path)(method)
