"""Time and memory of a piece of work. Memory is read from Linux's /proc."""

import ctypes
import gc
import signal
import time
from pathlib import Path


class Meter:
    """`megabytes` is how far the process's resident memory rose above where it began.

    After `limit` seconds, if there is one, the process gets SIGALRM.
    """

    def __init__(self, limit=0):
        self.limit = limit

    def __enter__(self):
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
        self._resident = _status("VmRSS")
        signal.setitimer(signal.ITIMER_REAL, self.limit)
        self._start = time.perf_counter()
        return self

    def __exit__(self, *exception):
        self.seconds = time.perf_counter() - self._start
        signal.setitimer(signal.ITIMER_REAL, 0)
        self.megabytes = _status("VmHWM") - self._resident
        if 0 < self.limit < self.seconds:  # also if the work has swallowed the signal's error
            raise TimeoutError


def release_memory():
    """Or the next work would find room that earlier work has left to the allocator."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)


def _status(field):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def seconds_of(work, *arguments):
    start = time.perf_counter()
    work(*arguments)
    return time.perf_counter() - start


def megabytes_of(work, *arguments):
    release_memory()
    with Meter() as meter:
        work(*arguments)
    return meter.megabytes


def best_seconds(measure, budget=3.0):
    """The least of up to 15 calls of `measure`, and of at least two."""
    times = [measure(), measure()]
    while len(times) < 15 and sum(times) < budget:
        times.append(measure())
    return min(times)
