"""Ctrl-C ends a fit at once, and leaves the model usable."""

import signal

import pytest

from tests.helpers.subprocesses import posix_only, python, rest_of_output

# Nearly collinear predictors and a tiny alpha: hours of work in single calls of the kernel.
ENDLESS_FIT = """
import signal, threading, time
import numpy as np, mcreg
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
rng = np.random.default_rng(0)
x = rng.standard_normal((300, 1)) + 1e-3 * rng.standard_normal((300, 900))
model = mcreg.MCEN(rng.standard_normal((300, 60)), x, clusters=np.arange(60) % 3)
def announce_when_solving():
    while time.process_time() < start + 2:
        time.sleep(0.05)
    print("solving", flush=True)
start = time.process_time()
threading.Thread(target=announce_when_solving).start()
try:
    endless = dict(fusion=1000, tol=1e-12, maxiter=10**12)
    {call}
except KeyboardInterrupt:
    while True:  # until the kernels have stopped using the processor
        used = time.process_time()
        time.sleep(0.2)
        if time.process_time() - used < 0.02:
            break
    print("interrupted", model.fit(10, fusion=1).converged)
"""

ENDLESS_CALLS = {
    "one fit": "model.fit(1e-8, **endless, n_jobs={})",
    "search": "model.fit([1e-8, 2e-8], **endless, n_jobs={})",
    "bootstrap": "model.fit(10, **endless).bootstrap(10**5, n_jobs={})",
}


@posix_only
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("name", ENDLESS_CALLS)
def test_ctrl_c_stops_the_kernels_and_leaves_the_model_usable(name, n_jobs):
    with python(ENDLESS_FIT.format(call=ENDLESS_CALLS[name].format(n_jobs))) as process:
        assert process.stdout.readline() == "solving\n"
        process.send_signal(signal.SIGINT)
        assert rest_of_output(process) == "interrupted True"
