"""The progress bar."""

import sys
import threading

from mcreg.solver.kernels.control import Control

_QUIET_SECONDS = 2.0
_REFRESH_SECONDS = 0.1


class Progress:
    """Counts solutions. A search adds to the total whenever it extends its grid.

    Kernels in this process report through `control` as they go; those in other processes are
    counted when their task returns.
    """

    def __init__(self, show: bool | None, control: Control) -> None:
        self.expected = 0
        self.returned = 0
        self._control = control
        self._delay = 0.0 if show else _QUIET_SECONDS
        self._finished = threading.Event()
        self._painter = None
        if show or (show is None and _someone_is_watching()):
            self._painter = threading.Thread(target=self._paint, daemon=True)

    def __enter__(self) -> "Progress":
        if self._painter:
            self._painter.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._finished.set()
        if self._painter:
            self._painter.join()

    def _paint(self) -> None:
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
