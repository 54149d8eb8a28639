"""Fits on several threads, and how many threads a fit takes."""

import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info

import mcreg
from mcreg.parallel.threads import kernel_threads
from mcreg.solver.kernels.control import HAS_OPENMP
from mcreg.solver.paths import solve_path
from tests.helpers.datasets import clustered
from tests.helpers.models import FIXED
from tests.helpers.subprocesses import output_of

pytestmark = pytest.mark.all_cores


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
    assert output_of(code) == "True 6"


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
    expected, before = model.fit(n_clusters=2, cv=3), threadpool_info()
    with ThreadPoolExecutor(3) as pool:
        for results in pool.map(lambda _: model.fit(n_clusters=2, cv=3), range(6)):
            pd.testing.assert_frame_equal(results.params, expected.params, check_exact=True)
    assert threadpool_info() == before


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


@pytest.mark.parametrize("shape", [(400, 120), (40, 700)])
def test_n_jobs_changes_nothing(shape):
    y, x, _ = clustered(0, *shape, r=9, n_clusters=3)
    model = mcreg.MCEN(y, x)
    search = {"fusion": [0.25, 4], "n_clusters": [2, 3], "cv": 3}
    one, *others = (model.fit(**search, n_jobs=n) for n in (1, 2, 3, None))
    paths = [model.fit_path(fusion=1, n_clusters=3, n_jobs=n) for n in (1, 2)]
    for other in others:
        pd.testing.assert_frame_equal(other.cv_results, one.cv_results, check_exact=True)
        pd.testing.assert_frame_equal(other.params, one.params, check_exact=True)
    for serial, parallel in zip(*paths, strict=True):
        assert_array_equal(serial.params, parallel.params)


@pytest.mark.skipif(not HAS_OPENMP, reason="kernels have one thread")
@pytest.mark.parametrize("n_jobs", [1, 3])
def test_parallel_config_limits_the_threads_of_the_final_fit(monkeypatch, n_jobs):
    asked = []

    def noting(*arguments, n_threads, **options):
        asked.append(n_threads)
        return solve_path(*arguments, n_threads=1, **options)

    monkeypatch.setattr(joblib, "cpu_count", lambda: 8)
    monkeypatch.setattr("mcreg.tuning.fold_fit.solve_path", noting)
    with joblib.parallel_config(n_jobs=n_jobs):
        mcreg.ElasticNet(*clustered(0)[:2]).fit(0.1)
    assert asked == [n_jobs]
