"""How fits behave in a process: signals, forks, threads, backends and the progress bar."""

import io
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from statsmodels.tools.sm_exceptions import ConvergenceWarning
from threadpoolctl import threadpool_info

import mcreg
from mcreg.solver.backend import active_backend
from mcreg.solver.kernels.control import HAS_OPENMP
from mcreg.solver.threads import kernel_threads
from mcreg.tuning.bar import Bar
from tests.helpers.datasets import FIXED, clustered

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
    fixed = dict(fusion=1, n_clusters=4, n_jobs=2)
    return model.fit(0.02, **fixed).objective, model.fit([0.1, 0.2], **fixed, cv=2).objective
expected = objectives()
warnings.simplefilter("ignore", DeprecationWarning)
if os.fork() == 0:
    print(objectives() == expected, flush=True)
    os._exit(0)
os.wait()
"""


# The main thread forks while another is held up at some point of its fit.
FORK_BESIDE_A_FIT = """
import os, sys, threading, time, warnings
import numpy as np, mcreg
warnings.simplefilter("ignore", DeprecationWarning)
rng = np.random.default_rng(0)
y, x = rng.standard_normal((2, 40, 3))
def objective():
    model = mcreg.GroupFusedLasso(y, x, groups=[1, 1, 2])
    return model.fit(fusion_ratio=0.2, cv=2, progress=True).objective
parent, is_held = os.getpid(), threading.Event()
def hold(frame, event, argument):
    if os.getpid() == parent and not is_held.is_set() and {point}:
        is_held.set()
        time.sleep(0.5)
threading.settrace(hold)
found = []
other = threading.Thread(target=lambda: found.append(objective()))
other.start()
is_held.wait()
if os.fork() == 0:
    print(objective(), flush=True)
    os._exit(0)
os.wait()
other.join()
print(*found)
"""
POINTS = {
    "in an import": "frame.f_globals.get('__name__') == 'joblib.parallel'",
    "in a cached property": "frame.f_code.co_name == '_known_pairs'",
    "drawing the bar": "frame.f_code.co_name == 'format_meter'",
}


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


@posix_only
@pytest.mark.parametrize("name", POINTS)
def test_a_child_forked_beside_a_fit_can_fit(name):
    with python(FORK_BESIDE_A_FIT.format(point=POINTS[name])) as process:
        in_child, in_parent = rest_of_output(process).split()
    assert float(in_child) == float(in_parent)


def test_a_thread_fits_after_the_main_script_has_ended():
    code = """
import threading, numpy as np, mcreg
def fit():
    threading.main_thread().join()
    x = np.random.default_rng(0).standard_normal((40, 4))
    results = mcreg.MCEN(x[:, :2], x[:, 2:]).fit(cv=2, n_jobs=2)
    print(results.converged, len(results.bootstrap(20, n_jobs=2).conf_int()))
threading.Thread(target=fit).start()
"""
    with python(code) as process:
        assert rest_of_output(process) == "True 6"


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


def test_no_fit_changes_the_warning_filters():
    """Neither for a while by itself, nor for good by importing a library that sets some."""
    code = """
import sys, warnings, numpy as np
from mcreg import *
warnings.simplefilter("ignore")
before, callers = list(warnings.filters), set()
class Noting(warnings.catch_warnings):
    def __enter__(self):
        callers.add(sys._getframe(1).f_globals["__name__"].partition(".")[0])
        return super().__enter__()
warnings.catch_warnings = Noting
x = np.vander(np.linspace(1, 2, 20), 6)
y = np.sin(9 * x[:, :3])
for kind in MCEN, ElasticNet, GroupFusedLasso, TreeLasso, MRCE, ClusteringLasso, WeightedFusion:
    results = kind(y, x).fit([0.001, 0.002], cv=2, maxiter=1)
    results.summary().as_text()
print(results.converged, warnings.filters == before, "mcreg" in callers)
from statsmodels.tools.sm_exceptions import ConvergenceWarning
warnings.simplefilter("error", ConvergenceWarning)
try:
    ElasticNet(y, x).fit(0, maxiter=1)
except ConvergenceWarning:
    print("it is statsmodels' own")
"""
    with python(code) as process:
        assert rest_of_output(process) == "False True False\nit is statsmodels' own"


def test_shared_models_and_results_behave_on_four_threads_as_on_one():
    y, x, _ = clustered(0, n=40, p=5, r=3)
    models = [kind(y, x) for kind in FIXED]

    def tune(model):
        return model.fit(**FIXED[type(model)] | {"alpha": None}, cv=np.arange(40) % 2)

    def describe(results):
        tables = results.cv_results, results.params, results.predict(x)
        return results.summary().as_text(), [table.to_dict() for table in tables]

    def four_of_each(items):
        return [item for item in items for _ in range(4)]

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            fits = list(pool.map(tune, four_of_each(models)))
            found = list(pool.map(describe, four_of_each(fits[::4])))
    finally:
        sys.setswitchinterval(interval)
    expected = four_of_each([describe(tune(kind(y, x))) for kind in FIXED])
    assert found == expected == list(map(describe, fits))


def test_overlapping_fits_agree_and_restore_the_threads_of_blas():
    model = mcreg.MCEN(*clustered(0)[:2])
    expected, before = model.fit(cv=3), threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        for results in pool.map(lambda _: model.fit(cv=3), range(6)):
            pd.testing.assert_frame_equal(results.params, expected.params, check_exact=True)
    assert threadpool_info() == before


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_search_runs_in_other_processes_when_asked(backend):
    model = mcreg.MCEN(*clustered(0, n=30, p=20)[:2])
    with joblib.parallel_config(backend=backend, n_jobs=2):
        elsewhere = model.fit(cv=3)
    pd.testing.assert_frame_equal(elsewhere.cv_results, model.fit(cv=3).cv_results)


@pytest.mark.parametrize(
    ("variable", "n_jobs", "expected"),
    [
        ("1", None, 1),
        ("3,2", None, 3),
        ("1", 4, 4),
        ("1", -1, -1),
        ("64", None, -1),
        ("0", None, -1),
        ("many", None, -1),
        ("", None, -1),
    ],
)
def test_omp_num_threads_caps_the_default_number_of_jobs(monkeypatch, variable, n_jobs, expected):
    asked, parallel = set(), joblib.Parallel

    def noting(n_jobs, **options):
        asked.add(n_jobs)
        return parallel(1, **options)

    monkeypatch.setenv("OMP_NUM_THREADS", variable)
    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr(joblib, "Parallel", noting)
    mcreg.ElasticNet(*clustered(0)[:2]).fit([0.1, 0.2], cv=2, n_jobs=n_jobs)
    assert asked == {expected}
    assert kernel_threads(n_jobs) == (expected if expected > 0 else 8) or not HAS_OPENMP


def test_what_is_read_of_joblibs_backend():
    assert active_backend() == (None, True, None, {})
    with joblib.parallel_config(backend="multiprocessing", n_jobs=3):
        assert active_backend() == (3, False, None, {})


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


def test_tqdm_disable_silences_the_progress_bar():
    code = """
import sys, numpy as np, mcreg
sys.stderr = sys.stdout
x = np.random.default_rng(0).standard_normal((40, 4))
print(mcreg.MCEN(x[:, :2], x[:, 2:]).fit(cv=2, progress=True).converged)
"""
    with python(code, TQDM_DISABLE="1") as process:
        assert rest_of_output(process) == "True"


def test_the_bar_counts_the_time_before_it_appeared(capsys):
    with Bar(1, 4, delay=3600):
        assert "1/4 fits [1:00:" in capsys.readouterr().err
