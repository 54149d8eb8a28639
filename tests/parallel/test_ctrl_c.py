"""Ctrl-C ends a fit at once, and leaves the model usable."""

import signal

from tests.helpers.subprocesses import posix_only, python

# Nearly collinear predictors and a tiny alpha: hours of work in single calls of the kernel.
ENDLESS_FITS = """
import signal, threading, time
import numpy as np, mcreg
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
rng = np.random.default_rng(0)
x = rng.standard_normal((300, 1)) + 1e-3 * rng.standard_normal((300, 900))
model = mcreg.MCEN(rng.standard_normal((300, 60)), x, clusters=np.arange(60) % 3)
endless = dict(fusion=1000, tol=1e-12, maxiter=10**12)

def announce_at(processor_time):
    while time.process_time() < processor_time:
        time.sleep(0.02)
    print("solving", flush=True)

def wait_until_idle():
    while True:
        used = time.process_time()
        time.sleep(0.2)
        if time.process_time() - used < 0.02:
            return

# Each call, and the seconds of processor time that it gets. The first also imports libraries.
for call, seconds in [
    (lambda: model.fit(1e-8, **endless, n_jobs=2), 2),
    (lambda: model.fit(1e-8, **endless, n_jobs=1), 0.5),
    (lambda: model.fit([1e-8, 2e-8], **endless, n_jobs=1), 0.5),
    (lambda: model.fit([1e-8, 2e-8], **endless, n_jobs=2), 0.5),
    (lambda: model.fit(10, **endless).bootstrap(10**5, n_jobs=1), 0.5),
    (lambda: model.fit(10, **endless).bootstrap(10**5, n_jobs=2), 0.5),
]:
    threading.Thread(target=announce_at, args=[time.process_time() + seconds]).start()
    try:
        call()
    except KeyboardInterrupt:
        wait_until_idle()
        print("interrupted", model.fit(10, fusion=1).converged, flush=True)
"""


@posix_only
def test_ctrl_c_stops_the_kernels_and_leaves_the_model_usable():
    with python(ENDLESS_FITS) as process:
        for call in range(6):
            assert process.stdout.readline() == "solving\n", f"call {call}"
            process.send_signal(signal.SIGINT)
            assert process.stdout.readline() == "interrupted True\n", f"call {call}"
        assert process.wait() == 0
