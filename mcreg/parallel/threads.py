"""Decides how many threads a fit may use, and lets Ctrl-C stop them.

A compiled kernel cannot receive a signal. So the main thread only waits, and on Ctrl-C cancels
the fit's `Control`, a flag that the kernels read in every sweep.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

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


def joblib_backend(n_jobs: int | None) -> tuple[Any, int]:
    """Return the joblib backend in force, and `n_jobs` with its default filled in.

    The default is that of an enclosing `parallel_config`, which joblib forgets when it picks
    threads. Next comes OMP_NUM_THREADS, which joblib and Dask set in their workers, and then -1.
    """
    import joblib  # slow to import

    backend, configured = joblib.parallel.get_active_backend()
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    limit = int(outermost) if outermost.isdecimal() else 0
    return backend, n_jobs or configured or (limit if 0 < limit < joblib.cpu_count() else -1)


def kernel_threads(n_jobs: int | None) -> int:
    """Return how many OpenMP threads one kernel may use. `n_jobs` counts as in joblib."""
    if not _openmp_is_safe or n_jobs == 1:
        return 1
    import joblib

    cores, (_, wanted) = int(joblib.cpu_count()), joblib_backend(n_jobs)
    return min(wanted, cores) if wanted > 0 else max(1, cores + 1 + wanted)


@contextmanager
def fit_scope() -> Iterator[Control]:
    """Provide a fit's `Control`, with BLAS on one thread. Leaving it stops the fit's kernels."""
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
    """Make `fit_scope` reuse `control` on this thread, so that refits stop with their caller."""
    token = _enclosing.set(control)
    try:
        yield
    finally:
        _enclosing.reset(token)


def interruptibly(task: Callable[[], T], control: Control) -> T:
    (result,) = in_turn([task], control)
    return result


def in_turn(tasks: Sequence[Callable[[], T]], control: Control) -> Iterator[T]:
    """Yield the tasks' results. They run off the main thread, which cancels `control` on Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        with serial_blas():
            yield from (task() for task in tasks)
        return
    results, ending = deque[T](), Future[None]()

    def work() -> None:
        try:
            for result in in_turn(tasks, control):
                results.append(result)
            ending.set_result(None)
        except BaseException as error:
            ending.set_exception(error)

    # Not an executor, which takes no work once the main script has ended.
    worker = threading.Thread(target=work, name="mcreg")
    try:
        worker.start()
        # Short waits, because on Windows a signal does not end one.
        while not wait([ending], timeout=0.1).done:
            while results:
                yield results.popleft()
    except BaseException:
        control.cancel()
        raise
    worker.join()
    ending.result()
    yield from results
