"""Running code in a fresh Python process, and waiting for other processes and threads."""

import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, forks or links")
HANG = 120  # seconds; only what would never end takes this long


@contextmanager
def python(code, **variables):
    """A process that runs `code`. If it hangs or the test fails, it is killed with its children."""
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | variables,
    ) as process:

        def kill():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()

        (watchdog := threading.Timer(HANG, kill)).start()
        try:
            yield process
        finally:
            watchdog.cancel()
            kill()


def output_of(code, **variables):
    with python(code, **variables) as process:
        printed = process.communicate(timeout=HANG)[0]
    assert process.returncode == 0
    return printed.strip()


def wait_until(condition):
    deadline = time.monotonic() + HANG
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
