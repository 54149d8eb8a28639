"""Where the tasks of one call run: on threads, or on the joblib backend in force."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Protocol, TypeVar

from mcreg.parallel.backend import active_backend
from mcreg.parallel.threads import interruptibly, run_all
from mcreg.solver.kernels.control import Control

T = TypeVar("T")


class Workers(Protocol):
    def share(self, *objects: object) -> None:
        """Later tasks will hold these, which must not change any more."""

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        """The tasks' results in order."""


@dataclass(frozen=True)
class _JoblibWorkers:
    n_jobs: int | None
    control: Control

    def share(self, *objects: object) -> None:
        """Threads share everything, and joblib maps large arrays into its processes."""

    def run(self, tasks: Sequence[Callable[[], T]]) -> Iterator[T]:
        if self.n_jobs == 1:  # joblib's Dask backend would still send them away
            return (interruptibly(task, self.control) for task in tasks)
        return run_all(tasks, self.n_jobs, self.control)


@contextmanager
def worker_pool(n_jobs: int | None, control: Control) -> Iterator[Workers]:
    """When this is left, a cluster keeps neither tasks nor data of the call."""
    backend = active_backend()
    if n_jobs == 1 or backend.dask_client is None:
        yield _JoblibWorkers(n_jobs, control)
        return
    from mcreg.parallel.dask_workers import DaskWorkers, is_in_a_worker

    if is_in_a_worker():  # whose thread would wait for tasks that may need that very thread
        yield _JoblibWorkers(1, control)
        return
    with closing(DaskWorkers(backend.dask_client, backend.dask_options, control)) as workers:
        yield workers
