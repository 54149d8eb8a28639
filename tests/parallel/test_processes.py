"""Fits in forked children and in joblib's worker processes."""

import joblib
import pandas as pd
import pytest

import mcreg
from mcreg.solver.backend import active_backend
from tests.helpers.datasets import clustered
from tests.helpers.subprocesses import output_of, posix_only, python, rest_of_output

pytestmark = pytest.mark.all_cores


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


@posix_only
def test_a_forked_child_fits_after_its_parent_has():
    assert output_of(FORKED_FIT) == "True"


@posix_only
@pytest.mark.parametrize("name", POINTS)
def test_a_child_forked_beside_a_fit_can_fit(name):
    with python(FORK_BESIDE_A_FIT.format(point=POINTS[name])) as process:
        in_child, in_parent = rest_of_output(process).split()
    assert float(in_child) == float(in_parent)


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_search_runs_in_other_processes_when_asked(backend):
    model = mcreg.MCEN(*clustered(0, n=30, p=20)[:2])
    with joblib.parallel_config(backend=backend, n_jobs=2):
        elsewhere = model.fit(cv=3)
    pd.testing.assert_frame_equal(elsewhere.cv_results, model.fit(cv=3).cv_results)


def test_what_is_read_of_joblibs_backend():
    assert active_backend() == (None, True, None, {})
    with joblib.parallel_config(backend="multiprocessing", n_jobs=3):
        assert active_backend() == (3, False, None, {})
