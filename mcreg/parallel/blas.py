"""Holds BLAS to one thread while any fit runs.

Its threads would compete with ours, and their number would change how sums round.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, ExitStack, contextmanager

import scipy.linalg  # noqa: F401 (it loads the kernels' BLAS)
from threadpoolctl import ThreadpoolController

# Found now, since the search can deadlock with another thread's import of a compiled module.
_LIBRARIES = ThreadpoolController().select(user_api="blas")


def _limit() -> AbstractContextManager[object]:
    limit: AbstractContextManager[object] = _LIBRARIES.limit(limits=1)
    return limit


def _keep_limit(is_set: Future[None], lift: threading.Event) -> None:
    try:
        with _limit():
            is_set.set_result(None)
            lift.wait()
    except Exception as error:
        is_set.set_exception(error)


class _ProcessLimit:
    """OpenBLAS has one limit for the process, which only the thread that set it may lift.

    So a keeper thread sets it for the first of any overlapping users, and lifts it after the last.
    """

    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._release = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                is_set, lift = Future[None](), threading.Event()
                keeper = threading.Thread(target=_keep_limit, args=(is_set, lift), daemon=True)
                keeper.start()
                self._release.callback(keeper.join)
                self._release.callback(lift.set)
                is_set.result()
            self._users += 1

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                self._release.close()


_process_limit = _ProcessLimit()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process_limit.forget)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Every thread that calls BLAS must enter this, since MKL's limit is by thread."""
    with _process_limit, _limit():
        yield
