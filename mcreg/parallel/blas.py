"""Holds BLAS to one thread while any fit runs.

Its threads would compete with ours, and their number would change how sums round.
"""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager

import scipy.linalg  # noqa: F401 (it loads the kernels' BLAS)
from threadpoolctl import ThreadpoolController

# Found now, since finding them can deadlock with another thread's import of a compiled module.
_LIBRARIES = ThreadpoolController().select(user_api="blas")


def _keep_limit(is_set: Future[None], lift: threading.Event) -> None:
    try:
        with _LIBRARIES.limit(limits=1):
            is_set.set_result(None)
            lift.wait()
    except Exception as error:
        is_set.set_exception(error)


class _ProcessLimit:
    """Holds the limit from the first of any overlapping fits to the last.

    OpenBLAS's limit is process-wide, and only the thread that set it may lift it: the `keeper`.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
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
    os.register_at_fork(after_in_child=_process_limit.reset)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread. MKL's limit is by thread, so each that calls BLAS must enter."""
    with _process_limit, _LIBRARIES.limit(limits=1):
        yield
