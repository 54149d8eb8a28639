"""Runs work on threads so that Ctrl-C stops it and only one level is parallel at a time."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from mcreg.parallel.backend import active_backend
from mcreg.parallel.blas import serial_blas
from mcreg.solver.kernels.control import HAS_OPENMP, Control

T = TypeVar("T")

_enclosing: ContextVar[Control | None] = ContextVar("enclosing", default=None)

_openmp_is_safe = HAS_OPENMP


def _after_fork() -> None:
    # libgomp waits for ever on threads that a forked child has not inherited.
    global _openmp_is_safe
    _openmp_is_safe = False


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def kernel_threads(n_jobs: int | None) -> int:
    """How many threads one path may use. `n_jobs` counts as in joblib."""
    if not _openmp_is_safe or n_jobs == 1:
        return 1
    cores, wanted = _core_count(), _resolved(n_jobs)
    return min(wanted, cores) if wanted > 0 else max(1, cores + 1 + wanted)


def _core_count() -> int:
    import joblib

    return int(joblib.cpu_count())


def _resolved(n_jobs: int | None) -> int:
    """joblib forgets a `parallel_config`'s n_jobs when it picks threads, so ask for it here."""
    return n_jobs or active_backend().n_jobs or _default_jobs()


def _default_jobs() -> int:
    """All cores, or as many as OMP_NUM_THREADS allows. joblib and Dask set it in their workers."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    limit = int(outermost) if outermost.isdecimal() else 0
    return limit if 0 < limit < _core_count() else -1


@contextmanager
def fit_scope() -> Iterator[Control]:
    """The scope of one fit: when it is left, for whatever reason, all its workers stop."""
    if (control := _enclosing.get()) is not None:
        yield control
        return
    control = Control()
    with serial_blas():
        try:
            yield control
        finally:
            control.cancel()


@contextmanager
def within_scope(control: Control) -> Iterator[None]:
    """The fits of this thread stop with a larger piece of work, which has this control."""
    token = _enclosing.set(control)
    try:
        yield
    finally:
        _enclosing.reset(token)


def interruptibly(task: Callable[[], T], control: Control) -> T:
    """Run a task off the main thread, which stays free to receive Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        with serial_blas():
            return task()
    outcome = Future[T]()

    def work() -> None:
        try:
            outcome.set_result(interruptibly(task, control))
        except BaseException as error:
            outcome.set_exception(error)

    # Not an executor, which takes no work once the main script has ended.
    worker = threading.Thread(target=work, name="mcreg")
    try:
        worker.start()
        # Short waits, because on Windows a signal does not end one.
        while not wait([outcome], timeout=0.1).done:
            pass
    except BaseException:
        control.cancel()
        raise
    worker.join()
    return outcome.result()


def run_all(tasks: Sequence[Callable[[], T]], n_jobs: int | None, control: Control) -> Iterator[T]:
    """The tasks' results in order, from threads or from the joblib backend in force."""
    import joblib

    return_as = "generator" if active_backend().can_stream else "list"
    parallel = joblib.Parallel(_resolved(n_jobs), prefer="threads", return_as=return_as)
    results: Iterable[T] = parallel(joblib.delayed(interruptibly)(task, control) for task in tasks)
    return iter(results)
