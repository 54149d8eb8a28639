"""Making a model from a formula over very many numeric columns, beside formulaic alone.

Prints a Markdown table. The frame comes from read_csv, which holds each column apart, and has 65
rows and two responses. formulaic takes minutes for the written sum of 25,000.

    python benchmarks/wide_formulas.py [columns]
"""

import io
import sys
import time

import formulaic
import numpy as np
import pandas as pd

import mcreg


def seconds(task, *arguments):
    start = time.perf_counter()
    task(*arguments)
    return time.perf_counter() - start


def main(n_columns=25_000):
    genes = [f"gene{j}" for j in range(n_columns)]
    values = np.random.default_rng(0).normal(size=(65, n_columns + 2)).round(4)
    text = pd.DataFrame(values, columns=["a", "b", *genes]).to_csv(index=False)
    data = pd.read_csv(io.StringIO(text))
    mcreg.elastic_net("a + b ~ gene0", data)  # imports
    print("| Right side | mcreg, seconds | formulaic, seconds | Ratio |\n|---|---|---|---|")
    for label, right in {"`.`": ".", "the written sum": " + ".join(genes)}.items():
        own = np.median([seconds(mcreg.elastic_net, f"a + b ~ {right}", data) for _ in range(5)])
        peer = seconds(formulaic.model_matrix, f"a + b ~ {right}", data)
        print(f"| {label} | {own:.2f} | {peer:.0f} | {peer / own:.0f} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
