"""Runs the tasks of one call side by side: on threads, or on the joblib backend in force."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass
from typing import Protocol, TypeVar, cast

from mcreg.parallel.threads import in_turn, interruptibly, joblib_backend
from mcreg.solver.kernels.control import Control

T = TypeVar("T")


class Workers(Protocol):
    def share(self, *objects: object) -> None:
        """Declare large objects that later tasks hold, so that a cluster is sent them only once.

        They must not change afterwards. A task must hold these very objects, and not copies.
        """

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        """Run the tasks, and yield their results in the same order."""


@dataclass(frozen=True)
class _JoblibWorkers:
    n_jobs: int | None
    control: Control

    def share(self, *objects: object) -> None:
        """Do nothing: threads share all, and joblib maps large arrays into its processes."""

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        if self.n_jobs == 1:  # joblib's Dask backend would still send them away
            return in_turn(tasks, self.control)
        import joblib

        backend, n_jobs = joblib_backend(self.n_jobs)
        return_as = "generator" if backend.supports_return_generator else "list"
        parallel = joblib.Parallel(n_jobs, prefer="threads", return_as=return_as)
        calls = (joblib.delayed(interruptibly)(task, self.control) for task in tasks)
        return iter(cast(Iterable[T], parallel(calls)))


def worker_pool(n_jobs: int | None, control: Control) -> AbstractContextManager[Workers]:
    """Return a context with one call's workers. After it, a cluster keeps no task and no data."""
    backend, _ = joblib_backend(n_jobs)
    if n_jobs == 1 or type(backend).__name__ != "DaskDistributedBackend":
        return nullcontext(_JoblibWorkers(n_jobs, control))
    from mcreg.parallel.dask_workers import DaskWorkers, is_in_a_worker

    if is_in_a_worker():  # whose thread would wait for tasks that may need that very thread
        return nullcontext(_JoblibWorkers(1, control))
    return closing(DaskWorkers(backend.client, backend.submit_kwargs, control))
