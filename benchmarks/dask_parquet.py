"""A search on Parquet files that are larger than the memory of the Dask workers.

Prints a Markdown table: the fit on a local cluster, the same while a worker is killed halfway
through the files, and the fit in memory. The files take 1.7 GB in a temporary folder, and the fit
in memory several times that.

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

ROWS_PER_FILE, N_TERMS, N_RESPONSES = 40_000, 60, 6
N_WORKERS, WORKER_BYTES = 2, 450_000_000
RESPONSES = [f"y{k}" for k in range(N_RESPONSES)]
FORMULA = " + ".join(RESPONSES) + " ~ . - fold"


def write_files(folder, n_files):
    """Two clusters of responses, with effects so weak that the tuning matters."""
    rng = np.random.default_rng(0)
    centres = 0.002 * rng.normal(size=(N_TERMS, 2)) * (rng.random((N_TERMS, 2)) < 0.3)
    coef = centres[:, np.arange(N_RESPONSES) % 2]
    for number in range(n_files):
        x = rng.normal(size=(ROWS_PER_FILE, N_TERMS))
        y = x @ coef + rng.normal(size=(ROWS_PER_FILE, N_RESPONSES))
        part = pd.DataFrame(x).add_prefix("x").join(pd.DataFrame(y, columns=RESPONSES))
        part["fold"] = rng.integers(10, size=ROWS_PER_FILE)
        part.to_parquet(folder / f"{number:04}.parquet", compression=None, use_dictionary=False)


def kill_once(partition, at, mark, partition_info=None):
    if partition_info["number"] == at and not mark.exists():
        mark.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return partition


def timed_fit(read):
    start = time.perf_counter()
    results = mcreg.mcen(FORMULA, read()).fit(cv="fold", progress=False)
    return results, time.perf_counter() - start


def main(n_files=80):
    with tempfile.TemporaryDirectory() as temporary:
        folder, mark = Path(temporary, "rows"), Path(temporary, "killed")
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
        fits = {}
        with cluster, Client(cluster) as client:
            frame = dd.read_parquet(folder)
            deadly = frame.map_partitions(kill_once, n_files // 2, mark, meta=frame._meta)
            for label, each in {"Dask": frame, "Dask, one worker killed": deadly}.items():
                before = set(client.run(os.getpid).values())
                results, seconds = timed_fit(lambda each=each: each)
                n_lost = len(before - set(client.run(os.getpid).values()))
                fits[label] = results, seconds, n_lost
        expected, seconds = timed_fit(lambda: pd.read_parquet(folder))
        fits["In memory"] = expected, seconds, ""

    print(
        f"{expected.nobs:,} rows, {N_TERMS} terms and {N_RESPONSES} responses in "
        f"{size / 1e9:.1f} GB of Parquet; {N_WORKERS} workers of {WORKER_BYTES / 1e6:.0f} MB.\n"
    )
    print("| Fit | Seconds | Workers lost | Candidates | Same tuning | Largest gap in params |")
    print("|---|---|---|---|---|---|")
    for label, (results, seconds, n_lost) in fits.items():
        is_same = all(
            np.isclose(value, expected.tuning[name], rtol=1e-9, atol=0)
            for name, value in results.tuning.items()
            if not isinstance(value, str)
        )
        gap = np.abs(results.params - expected.params).max(axis=None)
        print(
            f"| {label} | {seconds:.0f} | {n_lost} | {len(results.cv_results):,} "
            f"| {'yes' if is_same else 'NO'} | {gap:.0e} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
