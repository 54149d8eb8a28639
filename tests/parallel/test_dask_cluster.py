"""Work on a real Dask cluster of two processes."""

import multiprocessing.forkserver
import os
import signal
import threading
import time
from pathlib import Path

import dask
import dask.dataframe as dd
import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import mcreg
from mcreg.parallel.threads import joblib_backend
from tests.helpers.datasets import table
from tests.helpers.subprocesses import posix_only, wait_until

# Not under the suite's default of one job.
pytestmark = pytest.mark.all_cores
FORMULA = "a + b + c ~ x1 + x2 + dose"
SEARCH = {"fusion": [0.5, 2], "n_clusters": 2, "cv": 4}


@pytest.fixture(scope="module")  # an idle cluster still takes a tenth of a core
def cluster_client():
    # The memory manager drops spare copies of data; here it gets the chance at once.
    settings = {
        "distributed.deploy.lost-worker-timeout": "1h",  # or it closes a restarted worker
        "distributed.scheduler.active-memory-manager.interval": "50ms",
        "distributed.worker.profile.enabled": False,
    }
    if os.name == "posix":  # Import once, not in each worker and again after each kill.
        settings["distributed.worker.multiprocessing-method"] = "forkserver"
        slow = ["dask.dataframe", "distributed", "formulaic", "joblib", "mcreg"]
        multiprocessing.set_forkserver_preload(slow)
        multiprocessing.forkserver.ensure_running()
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
            silence_logs=50,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster_client):
    """After each test, the cluster is whole again and holds neither tasks nor data."""
    yield cluster_client
    wait_until(lambda: len(cluster_client.nthreads()) == 2)
    wait_until(lambda: not cluster_client.cluster.scheduler.tasks)
    wait_until(
        lambda: not any(cluster_client.run(lambda dask_worker: len(dask_worker.data)).values())
    )


def on(client):
    return joblib.parallel_config(backend="dask", client=client)


def watched(log, before_posing=lambda: None):
    """A class of model that notes in `log` which processes pose its problems, and unpickle it."""
    driver = os.getpid()

    def note(event):
        with open(log, "a") as file:
            file.write(f"{event} {os.getpid()}\n")

    class Watched(mcreg.MCEN):
        def _pose(self, sample, settings):
            if os.getpid() != driver:
                note("posed")
                before_posing()
            return super()._pose(sample, settings)

        def __copy__(self):
            copied = object.__new__(type(self))
            vars(copied).update(vars(self))
            return copied

        def __setstate__(self, state):
            note("arrived")
            vars(self).update(state)

    return Watched


def noted(log, event):
    lines = log.read_text().splitlines() if log.exists() else []
    return [int(line.split()[1]) for line in lines if line.startswith(event)]


def bytes_sent(monkeypatch):
    """A list that gets the size of every message from a client, as it goes on the wire."""
    from distributed.comm import tcp

    sizes, to_frames = [], tcp.to_frames

    async def counting(message, *args, **kwargs):
        frames = await to_frames(message, *args, **kwargs)
        parts = message if isinstance(message, list) else [message]
        if any(
            part.get("op") in ("scatter", "update-graph") for part in parts if type(part) is dict
        ):
            sizes.append(sum(memoryview(frame).nbytes for frame in frames))
        return frames

    monkeypatch.setattr(tcp, "to_frames", counting)
    return sizes


CALLS = {
    "search": lambda model, fit: model.fit(**SEARCH).cv_results,
    "search by rows": lambda model, fit: model.fit(**SEARCH, scoring="mae").cv_results,
    "bootstrap": lambda model, fit: fit.bootstrap(8).conf_int(),
    "compare": lambda model, fit: mcreg.compare({"a": fit}, cv=4).drop(columns="seconds"),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_workers_do_the_work_and_get_the_data_once(client, tmp_path, monkeypatch, name):
    log, data = tmp_path / "log", table(n=5000)
    data[[f"z{j}" for j in range(30)]] = np.random.default_rng(0).normal(size=(5000, 30))
    pids = set(client.run(os.getpid).values())

    def wait_for_the_other():
        while len({line for line in log.read_text().splitlines() if "posed" in line}) < 2:
            time.sleep(0.01)

    model = watched(log, wait_for_the_other).from_formula("a + b + c ~ . - site", data)
    fit = model.fit([0.01, 0.1], fusion=1, n_clusters=2, cv=2, n_jobs=1)
    expected = CALLS[name](model, fit)
    sizes = bytes_sent(monkeypatch)
    with on(client):
        found = CALLS[name](model, fit)
    assert_frame_equal(found, expected, check_exact=True)
    assert set(noted(log, "posed")) == pids
    assert sorted(noted(log, "arrived")) == sorted(pids)
    one_copy = data.drop(columns="site").to_numpy(float).nbytes
    assert 2 * one_copy < sum(sizes) < 2 * 1.6 * one_copy


def test_the_client_and_options_of_joblibs_dask_backend_are_found(client):
    with joblib.parallel_config(backend="dask", client=client, priority=3):
        backend, _ = joblib_backend(None)
    assert (backend.client, backend.submit_kwargs) == (client, {"priority": 3})


def test_compared_models_share_their_copy_of_equal_data(client, monkeypatch):
    x = np.random.default_rng(0).normal(size=(2000, 60))
    fits = {alpha: mcreg.ElasticNet(x[:, 0], x[:, 1:]).fit(alpha) for alpha in (0.1, 0.2, 0.3)}
    sizes = bytes_sent(monkeypatch)
    with on(client):
        mcreg.compare(fits, cv=2)
    assert x.nbytes < sum(sizes) < 2 * 1.3 * x.nbytes


def test_one_job_and_fits_within_a_worker_stay_where_they_are(client, tmp_path):
    log = tmp_path / "log"
    model = watched(log).from_formula(FORMULA, table())
    with on(client):
        expected = model.fit(**SEARCH, n_jobs=1).cv_results
        assert not log.exists()
        (found,) = joblib.Parallel()([joblib.delayed(lambda: model.fit(**SEARCH).cv_results)()])
    assert_frame_equal(found, expected, check_exact=True)
    assert len(set(noted(log, "posed"))) == 1


def test_an_error_in_a_worker_ends_the_call(client, tmp_path):
    def fail():
        raise ValueError("Out of luck.")

    log = tmp_path / "log"
    fit = watched(log, fail).from_formula(FORMULA, table()).fit(0.1, fusion=1, n_clusters=2)
    with on(client), pytest.raises(ValueError, match="Out of luck"):
        fit.bootstrap(1000)
    wait_until(lambda: not client.cluster.scheduler.tasks)
    assert len(noted(log, "posed")) < 100


@posix_only
def test_ctrl_c_stops_the_kernels_of_the_workers(client, tmp_path):
    # Nearly collinear predictors and a tiny alpha: hours of work in single calls of the kernel.
    log, rng = tmp_path / "log", np.random.default_rng(0)
    x = rng.standard_normal((300, 1)) + 1e-3 * rng.standard_normal((300, 900))
    model = watched(log)(rng.standard_normal((300, 60)), x, clusters=np.arange(60) % 3)

    def interrupt():
        wait_until(lambda: noted(log, "posed"))
        os.kill(os.getpid(), signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    try:
        with on(client), pytest.raises(KeyboardInterrupt):
            model.fit([1e-8, 2e-8], fusion=1000, tol=1e-12, maxiter=10**12)
    finally:
        signal.signal(signal.SIGINT, before)
    wait_until(
        lambda: not any(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())
    )


def dying_once(mark):
    """A function that ends the first process to call it, without any cleaning up."""

    def die():
        try:
            Path(mark).touch(exist_ok=False)
        except FileExistsError:
            return
        os._exit(1)

    return die


def test_a_search_survives_a_killed_worker(client, tmp_path):
    log, mark = tmp_path / "log", tmp_path / "died"
    model = watched(log, dying_once(mark)).from_formula(FORMULA, table())
    with on(client):
        found = model.fit(**SEARCH)
    assert mark.exists()
    assert_frame_equal(found.cv_results, model.fit(**SEARCH).cv_results, check_exact=True)


def test_a_fit_on_parquet_files_survives_a_killed_worker(client, tmp_path):
    data = table(n=600).assign(fold=np.arange(600) % 4)
    dd.from_pandas(data, npartitions=6).to_parquet(
        tmp_path / "rows", compute_kwargs={"scheduler": "synchronous"}
    )
    die = dying_once(tmp_path / "died")

    def deadly(partition):
        if 450 in partition.index:
            die()
        return partition

    frame = dd.read_parquet(tmp_path / "rows")
    frame = frame.map_partitions(deadly, meta=frame._meta)
    formula = FORMULA + " + C(site, levels=['north', 'south', 'west'])"
    search = SEARCH | {"cv": "fold", "tol": 1e-10}
    with client.as_current(), on(client):
        found = mcreg.mcen(formula, frame).fit(**search)
        predicted = found.predict(frame).compute()
    assert (tmp_path / "died").exists()
    expected = mcreg.mcen(formula, data).fit(**search)
    assert_frame_equal(found.cv_results, expected.cv_results, rtol=1e-7)
    assert_frame_equal(found.params, expected.params, rtol=1e-7)
    assert_frame_equal(predicted, expected.predict(data), rtol=1e-7)


def test_a_binary_frame_is_searched_on_the_cluster_as_in_this_process(client):
    data = table(n=6000)
    data[["a", "b", "c"]] = data[["a", "b", "c"]] > data[["a", "b", "c"]].median()
    frame = dd.from_pandas(data, npartitions=2)
    with client.as_current(), on(client):
        found = mcreg.elastic_net(FORMULA, frame, family="binomial").fit([0.002, 0.001], cv=3)
    with dask.config.set(scheduler="synchronous"):
        expected = mcreg.elastic_net(FORMULA, frame, family="binomial").fit([0.002, 0.001], cv=3)
    assert_frame_equal(found.cv_results, expected.cv_results, check_exact=True)
    assert_frame_equal(found.params, expected.params, check_exact=True)
