"""Runs work on threads so that Ctrl-C stops it and only one level is parallel at a time."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from mcreg.solver.kernels.control import HAS_OPENMP, Control

T = TypeVar("T")


class _SerialBlas:
    """Holds BLAS to one thread while any fit runs.

    Its threads would compete with ours, and their number would change how sums round. The limit
    belongs to the process, so fits that overlap count their way in and out.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self._users = 0
        self._limit = ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if self._users == 0:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self._users -= 1
            if self._users == 0:
                self._limit.close()


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


_serial_blas = _SerialBlas()
_openmp_is_safe = HAS_OPENMP


def _after_fork() -> None:
    # libgomp waits for ever on threads that a forked child has not inherited.
    global _openmp_is_safe
    _openmp_is_safe = False
    _serial_blas.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def kernel_threads(n_jobs: int | None) -> int:
    """How many threads one path may use. `n_jobs` counts as in joblib."""
    if not _openmp_is_safe or n_jobs == 1:
        return 1
    import joblib

    cores: int = joblib.cpu_count()
    wanted = _resolved(n_jobs)
    return min(wanted, cores) if wanted > 0 else max(1, cores + 1 + wanted)


def _resolved(n_jobs: int | None) -> int:
    """joblib forgets a `parallel_config`'s n_jobs when it picks threads, so ask for it here."""
    from joblib.parallel import get_active_backend

    return n_jobs or get_active_backend()[1] or -1


@contextmanager
def supervised() -> Iterator[Control]:
    """The scope of one fit: when it is left, for whatever reason, all its workers stop."""
    control = Control()
    with _serial_blas:
        try:
            yield control
        finally:
            control.cancel()


def interruptibly(task: Callable[[], T], control: Control) -> T:
    """Run a task off the main thread, which stays free to receive Ctrl-C."""
    with _serial_blas:  # again, for a task that joblib has sent to another process
        if threading.current_thread() is not threading.main_thread():
            return task()
        executor = ThreadPoolExecutor(1, "mcreg")
        try:
            future = executor.submit(task)
            # Short waits, because on Windows a signal does not end one.
            while not wait([future], timeout=0.1).done:
                pass
        except BaseException:
            control.cancel()
            executor.shutdown(wait=False)
            raise
        executor.shutdown()
        return future.result()


def run_all(tasks: Sequence[Callable[[], T]], n_jobs: int | None, control: Control) -> Iterator[T]:
    """The tasks' results in order, from threads or from the joblib backend in force."""
    import joblib

    parallel = joblib.Parallel(_resolved(n_jobs), prefer="threads", return_as="generator")
    results: Iterator[T] = parallel(joblib.delayed(interruptibly)(task, control) for task in tasks)
    return results
