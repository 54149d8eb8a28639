"""Runs many whole fits side by side, each on one core."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from mcreg._arguments import flag, job_count
from mcreg._messages import Warnings, held_warnings, warn
from mcreg.parallel.progress import Progress
from mcreg.parallel.threads import fit_scope, within_scope
from mcreg.parallel.workers import worker_pool
from mcreg.solver.kernels.control import Control

T = TypeVar("T")


def run_fits(
    tasks: Sequence[Callable[[], T]], shared: Sequence[object], n_jobs: object, progress: object
) -> tuple[list[T], list[Warnings]]:
    """The result of each task, and the warnings that it would have given.

    `shared` has the large objects that several tasks hold.
    """
    jobs, show = job_count(n_jobs), None if progress is None else flag(progress, "progress")
    results, warnings = [], []
    # The bar has a control of its own, so that it counts tasks and not the steps of their paths.
    with (
        fit_scope() as control,
        Progress(show, Control()) as bar,
        worker_pool(jobs, control) as workers,
    ):
        bar.expected = len(tasks)
        workers.share(*shared)
        for result, held in workers.run([partial(_run, each, control) for each in tasks]):
            results.append(result)
            warnings.append(held)
            bar.returned += 1
    return results, warnings


def _run(task: Callable[[], T], control: Control) -> tuple[T, Warnings]:
    with within_scope(control), held_warnings() as held:
        return task(), held


def warn_once(warnings: Sequence[Warnings], fits: str) -> None:
    """Of each category, however many of the `fits` had it."""
    for category in dict.fromkeys(category for each in warnings for category in each):
        messages = [each[category] for each in warnings if category in each]
        first = "" if len(set(messages)) == 1 else " The first:"
        warn(
            f"{len(messages):,} of {len(warnings):,} {fits} warned.{first} {messages[0]}", category
        )
