"""The Clustering Lasso's fourth variant on Yu and Li's four examples, beside their table 3.

Prints a Markdown table of the test mean squared error: means over replications, with standard
errors.

    python benchmarks/clustering_design.py [replications]
"""

import sys
import warnings

import pandas as pd

import mcreg
from mcreg.simulate import clustering_lasso_example

TRAINING_ROWS = {1: 40, 2: 200, 3: 100, 4: 100}
PAPERS_CL4 = {1: 10.70, 2: 250.82, 3: 257.33, 4: 1.094}


def replicate(seed, example, **tuning):
    n = TRAINING_ROWS[example]
    frame, _ = clustering_lasso_example(example, n + 2000, random_state=seed)
    y, x = frame.pop("y"), frame

    def error(model, **fixed):
        results = model(y[:n], x[:n]).fit(**fixed, **tuning, progress=False)
        return ((results.predict(x[n:]) - y[n:]) ** 2).mean()

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "min_share", mcreg.DataWarning)
        cl4 = error(mcreg.ClusteringLasso, min_corr=0.5, min_share=0.05)
    return {"Lasso": error(mcreg.ElasticNet), "CL4": cl4}


def main(replications=100):
    print("| Example | Lasso | CL4 | Lasso - CL4 | The paper's CL4 | CL4 / the paper's |")
    print("|---" * 6 + "|")
    for example, published in PAPERS_CL4.items():
        runs = pd.DataFrame(replicate(seed, example) for seed in range(replications))
        runs["gain"] = runs["Lasso"] - runs["CL4"]
        digits = 3 if published < 10 else 2
        cells = [f"{runs[k].mean():.{digits}f} ({runs[k].sem():.{digits}f})" for k in runs]
        cells += [f"{published:.{digits}f}", f"{runs['CL4'].mean() / published:.3f}"]
        print(f"| {example} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
