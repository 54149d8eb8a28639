"""Counts a call's progress, and shows it as a bar from a thread of its own."""

import sys
import threading

from mcreg.solver.kernels.control import Control

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.1


class Progress:
    """Shows how many fits are done. If `show` is None, only after 2 s, in a terminal or notebook.

    The caller adds to `expected` as it plans fits, and to `returned` as their tasks come back.
    Kernels in this process report sooner, through `control`.
    """

    def __init__(self, show: bool | None, control: Control) -> None:
        self.expected = 0
        self.returned = 0
        self._control = control
        self._delay = 0.0 if show else _QUIET_SECONDS
        self._finished = threading.Event()
        self._thread = None
        if show or (show is None and _someone_is_watching()):
            self._thread = threading.Thread(target=self._draw, daemon=True)

    def __enter__(self) -> "Progress":
        if self._thread:
            self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        if self._thread:
            self._thread.join()

    def _draw(self) -> None:
        if self._delay and self._finished.wait(self._delay):
            return
        from mcreg.parallel.bar import Bar  # slow to import

        with Bar(*self._counts(), self._delay) as bar:
            while not self._finished.wait(_REFRESH_SECONDS):
                bar.n, bar.total = self._counts()
                bar.refresh()

    def _counts(self) -> tuple[int, int]:
        total = max(self.expected, 1)
        return min(max(self._control.steps, self.returned), total), total


def _someone_is_watching() -> bool:
    return sys.stderr is not None and ("ipykernel" in sys.modules or sys.stderr.isatty())
