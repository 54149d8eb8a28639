"""Running code in a fresh Python process."""

import os
import signal
import subprocess
import sys

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, forks or links")

HANG = 120  # seconds; only a process that would never end takes this long


def python(code, **variables):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | variables,
    )


def rest_of_output(process):
    try:
        return process.communicate(timeout=HANG)[0].strip()
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise


def output_of(code, **variables):
    with python(code, **variables) as process:
        return rest_of_output(process)
