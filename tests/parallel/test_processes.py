"""Fits in forked children and in joblib's worker processes."""

import joblib
import pandas as pd
import pytest

import mcreg
from mcreg.parallel.threads import joblib_backend
from tests.helpers.datasets import clustered
from tests.helpers.subprocesses import output_of, posix_only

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

def print_objective():
    model = mcreg.GroupFusedLasso(y, x, groups=[1, 1, 2])
    os.write(1, b"%r " % float(model.fit(fusion_ratio=0.2, cv=2, progress=True).objective))

def hold(frame, event, argument):
    if os.getpid() == parent and not is_held.is_set() and is_at_point(frame):
        is_held.set()
        time.sleep(0.5)

parent = os.getpid()
threading.settrace(hold)
for is_at_point in [
    lambda frame: frame.f_globals.get("__name__") == "joblib.parallel",  # in the first import
    lambda frame: frame.f_code.co_name == "_known_pairs",  # in a cached property
    lambda frame: frame.f_code.co_name == "format_meter",  # drawing the bar
]:
    is_held, other = threading.Event(), threading.Thread(target=print_objective)
    other.start()
    is_held.wait()
    if os.fork() == 0:
        print_objective()
        os._exit(0)
    os.wait()
    other.join()
"""


@posix_only
def test_a_forked_child_fits_after_its_parent_has():
    assert output_of(FORKED_FIT) == "True"


@posix_only
def test_a_child_forked_beside_a_fit_can_fit():
    objectives = output_of(FORK_BESIDE_A_FIT).split()
    assert objectives == [objectives[0]] * 6  # of the parent and the child, at each point


@pytest.mark.filterwarnings("ignore:.*use of fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["loky", "multiprocessing"])
def test_a_search_runs_in_other_processes_when_asked(backend):
    model = mcreg.MCEN(*clustered(0, n=30, p=20)[:2])
    with joblib.parallel_config(backend=backend, n_jobs=2):
        elsewhere = model.fit(n_clusters=[2, 3], cv=3)
    pd.testing.assert_frame_equal(
        elsewhere.cv_results, model.fit(n_clusters=[2, 3], cv=3).cv_results
    )


def test_the_settings_of_joblibs_active_backend_are_found():
    backend, n_jobs = joblib_backend(2)
    assert (backend.supports_return_generator, n_jobs) == (True, 2)
    with joblib.parallel_config(backend="multiprocessing", n_jobs=3):
        backend, n_jobs = joblib_backend(None)
    assert (backend.supports_return_generator, n_jobs) == (False, 3)
