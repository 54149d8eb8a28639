"""A default search on binary responses, in Parquet files larger than the Dask workers' memory.

Prints a Markdown table: the search on a local cluster, the same while a worker is killed in the
middle of a pass, and the fit in memory at the chosen tuning. The files take 1 GB in a temporary
folder, and the fit in memory several times that.

    python benchmarks/dask_parquet.py [files]
"""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
from distributed import Client, LocalCluster

import mcreg

ROWS_PER_FILE, N_TERMS, N_RESPONSES = 40_000, 60, 4
N_WORKERS, WORKER_BYTES = 2, 450_000_000
FATAL_PASS = 4
RESPONSES = [f"y{k}" for k in range(N_RESPONSES)]
FORMULA = " + ".join(RESPONSES) + " ~ . - fold"


def write_files(folder, n_files):
    """Two clusters of responses with 2% of cells missing. Most effects are barely detectable."""
    rng = np.random.default_rng(0)
    centres = 0.005 * rng.normal(size=(N_TERMS, 2)) * (rng.random((N_TERMS, 2)) < 0.3)
    centres[:2] = [[0.5, 0], [0, 0.5]]
    coef = centres[:, np.arange(N_RESPONSES) % 2]
    for number in range(n_files):
        x = rng.normal(size=(ROWS_PER_FILE, N_TERMS))
        y = (x @ coef + rng.logistic(size=(ROWS_PER_FILE, N_RESPONSES)) > 1).astype(float)
        y[:, 1:][rng.random((ROWS_PER_FILE, N_RESPONSES - 1)) < 0.02] = np.nan
        part = pd.DataFrame(x).add_prefix("x").join(pd.DataFrame(y, columns=RESPONSES))
        part["fold"] = rng.integers(10, size=ROWS_PER_FILE)
        part.to_parquet(folder / f"{number:04}.parquet", compression=None, use_dictionary=False)


def watch(partition, log, fatal, partition_info=None):
    """Count the reads of the first partition, and in one pass kill the reader of another."""
    if partition_info["number"] == 0:
        with log.open("a") as file:
            file.write(".")
    mark = log.with_suffix(".killed")
    is_due = partition_info["number"] == fatal and len(log.read_text()) >= FATAL_PASS
    if is_due and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return partition


def searched(client, folder, log, fatal):
    frame = dd.read_parquet(folder)
    frame = frame.map_partitions(watch, log, fatal, meta=frame._meta)
    model, before = mcreg.mcen(FORMULA, frame, family="binomial"), client.run(os.getpid)
    log.write_text("")
    start = time.perf_counter()
    results = model.fit(cv="fold", progress=False)
    seconds = time.perf_counter() - start
    n_lost = len(set(before.values()) - set(client.run(os.getpid).values()))
    return results, f"{seconds:.0f} | {len(log.read_text())} | {n_lost}"


def main(n_files=50):
    with tempfile.TemporaryDirectory() as temporary:
        folder, log = Path(temporary, "rows"), Path(temporary, "reads")
        folder.mkdir()
        write_files(folder, n_files)
        size = sum(file.stat().st_size for file in folder.iterdir())
        cluster = LocalCluster(
            n_workers=N_WORKERS,
            threads_per_worker=1,
            memory_limit=WORKER_BYTES,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=50,
        )
        with cluster, Client(cluster) as client:
            first, figures = searched(client, folder, log, None)
            fits = {"Search on the cluster": (first, figures)}
            fits["The same, with a worker killed"] = searched(client, folder, log, n_files // 2)
        model = mcreg.mcen(FORMULA, pd.read_parquet(folder), family="binomial")
        start = time.perf_counter()
        expected = model.fit(**first.tuning, progress=False)
        fits["In memory, at that tuning"] = expected, f"{time.perf_counter() - start:.0f} | |"

    print(
        f"{expected.nobs:,} rows, {N_TERMS} terms and {N_RESPONSES} responses in "
        f"{size / 1e9:.2f} GB of Parquet; {N_WORKERS} workers of {WORKER_BYTES / 1e6:.0f} MB.\n"
    )
    print(
        "| Fit | Seconds | First file's reads | Workers lost | Clusters | Largest gap in params |"
    )
    print("|---" * 6 + "|")
    for label, (results, figures) in fits.items():
        gap = np.abs(results.params - first.params).max(axis=None)
        print(f"| {label} | {figures} | {results.clusters.tolist()} | {gap:.0e} |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
