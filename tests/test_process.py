"""How fits behave in a process: signals, forks, threads, backends and the progress bar."""

import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import pandas as pd
import pytest
from problems import clustered
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info

import mcreg

pytestmark = pytest.mark.all_cores
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and fork")
HANG = 120  # seconds; only a process that would never end takes this long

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

FORKED_FIT = """
import os, warnings
import numpy as np, mcreg
rng = np.random.default_rng(0)
model = mcreg.MCEN(rng.standard_normal((200, 12)), rng.standard_normal((200, 150)))
def objectives():
    arguments = dict(fusion=1, n_clusters=4, cv=2, n_jobs=2)
    return [model.fit(alpha, **arguments).objective for alpha in (0.02, [0.1, 0.2])]
expected = objectives()
warnings.simplefilter("ignore", DeprecationWarning)
if os.fork() == 0:
    print(objectives() == expected, flush=True)
    os._exit(0)
os.wait()
"""


def python(code):
    return subprocess.Popen(
        [sys.executable, "-c", code], stdout=subprocess.PIPE, text=True, start_new_session=True
    )


def rest_of_output(process):
    try:
        return process.communicate(timeout=HANG)[0].strip()
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise


@posix_only
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize("name", ENDLESS_CALLS)
def test_ctrl_c_stops_the_kernels_and_leaves_the_model_usable(name, n_jobs):
    with python(ENDLESS_FIT.format(call=ENDLESS_CALLS[name].format(n_jobs))) as process:
        assert process.stdout.readline() == "solving\n"
        process.send_signal(signal.SIGINT)
        assert rest_of_output(process) == "interrupted True"


@posix_only
def test_a_forked_child_fits_after_its_parent_has():
    with python(FORKED_FIT) as process:
        assert rest_of_output(process) == "True"


def test_importing_leaves_the_slow_libraries_for_later():
    slow = {"statsmodels", "formulaic", "joblib", "matplotlib", "dask", "distributed"}
    code = f"""
import sys, mcreg
names = set(dir(mcreg))
print("scipy" in sys.modules, hasattr(mcreg, "no_such_name"), names >= set(mcreg.__all__))
from mcreg import *
print({slow} & set(sys.modules), mcen == MCEN.from_formula, simulate.__name__)
"""
    with python(code) as process:
        lines = rest_of_output(process).splitlines()
    assert lines == ["False False True", "set() True mcreg.simulate"]


def test_the_first_convergence_warning_obeys_the_users_filters():
    code = """
import warnings, numpy as np, mcreg
warnings.simplefilter("error")
x = np.vander(np.linspace(1, 2, 20), 6)
try:
    mcreg.ElasticNet(np.sin(9 * x[:, 0]), x).fit(0, maxiter=1)
except Warning as warning:
    print(type(warning).__name__)
"""
    with python(code) as process:
        assert rest_of_output(process) == "ConvergenceWarning"


def test_overlapping_fits_agree_and_restore_the_threads_of_blas():
    model = mcreg.MCEN(*clustered(0)[:2])
    expected, before = model.fit(cv=3), threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        for results in pool.map(lambda _: model.fit(cv=3), range(6)):
            pd.testing.assert_frame_equal(results.params, expected.params, check_exact=True)
    assert threadpool_info() == before


def test_a_search_runs_in_other_processes_when_asked():
    model = mcreg.MCEN(*clustered(0, n=30, p=20)[:2])
    with joblib.parallel_config(backend="loky", n_jobs=2):
        elsewhere = model.fit(cv=3)
    pd.testing.assert_frame_equal(elsewhere.cv_results, model.fit(cv=3).cv_results)


def test_one_warning_covers_all_folds():
    with pytest.warns(ConvergenceWarning, match="cross-validation fits") as caught:
        mcreg.MCEN(*clustered(0, rho=0.9)[:2]).fit(maxiter=1)
    assert [warning.filename for warning in caught] == [__file__]


class Screen(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty = lambda: is_terminal


@pytest.mark.parametrize(
    ("progress", "is_terminal", "is_slow", "shown"),
    [
        (True, False, False, True),
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (False, True, True, False),
    ],
)
def test_when_the_progress_bar_shows(monkeypatch, progress, is_terminal, is_slow, shown):
    screen = Screen(is_terminal)
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr("mcreg.tuning.progress._QUIET_SECONDS", 0 if is_slow else HANG)
    mcreg.MCEN(*clustered(0)[:2]).fit(progress=progress)
    assert ("mcreg:" in screen.getvalue()) == shown
