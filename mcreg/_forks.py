"""Makes a fork wait while mcreg, on another thread, imports a module or writes to the terminal.

Both hold a lock. The child has only the thread that forked, so nothing there would release it.
"""

# Hooks run in the reverse order of registration. That of `logging` must follow ours, since it takes
# a lock that the awaited imports need.
import logging  # noqa: F401
import os
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

# So must the hooks of these. Also, joblib needs them, and they refuse to load once the main script
# has ended.
with suppress(RuntimeError):
    import concurrent.futures.process
    import concurrent.futures.thread  # noqa: F401

# The wait has a limit, since an import may itself be waiting for the thread that forks.
_MOST_SECONDS = 60

# Held for each write to the terminal, whose buffer has a lock of its own.
writing = threading.RLock()


def _is_importing(frame: FrameType | None) -> bool:
    """Return whether this stack is inside an import that mcreg caused."""
    in_import = False
    while frame is not None:
        in_import |= frame.f_code.co_filename.startswith("<frozen importlib")
        if in_import and str(frame.f_globals.get("__name__")).partition(".")[0] == "mcreg":
            return True
        frame = frame.f_back
    return False


def _before_fork() -> None:
    writing.acquire()
    own, deadline = threading.get_ident(), time.monotonic() + _MOST_SECONDS
    while time.monotonic() < deadline and any(
        _is_importing(frame) for thread, frame in sys._current_frames().items() if thread != own
    ):
        time.sleep(0.01)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=writing.release, after_in_child=writing.release
    )
