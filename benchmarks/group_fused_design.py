"""Default fits on the designs of Huling et al., where most effects are equal across responses.

Prints a Markdown table of the test RMSE: means over replications, with the standard error of the
paired difference from the group-fused lasso.

    python benchmarks/group_fused_design.py [replications]
"""

import sys

import numpy as np
import pandas as pd

import mcreg
from mcreg.simulate import group_fused_gaussian, group_fused_likert

SETTINGS = [
    (group_fused_gaussian, 100, 50),
    (group_fused_gaussian, 200, 100),
    (group_fused_gaussian, 100, 200),
    (group_fused_likert, 200, 50),
]
METHODS = {
    "Group-fused": (mcreg.group_fused_lasso, {}, {}),
    "Adaptive": (mcreg.group_fused_lasso, {"adaptive": True}, {}),
    "Sparse group lasso": (mcreg.group_fused_lasso, {}, {"fusion_ratio": 0}),
    "Lasso by response": (mcreg.elastic_net, {}, {"per_response": True}),
    "MRCE": (mcreg.mrce, {}, {}),
}


def replicate(seed, generator, n, p, methods=METHODS, **tuning):
    frame, truth = generator(n + 10_000, p, zero_chance=0.25, equal_chance=0.95, random_state=seed)
    train, test = frame[:n], frame[n:]
    errors = {}
    for name in methods:
        make, options, fixed = METHODS[name]
        groups = {"groups": truth.clusters} if make == mcreg.group_fused_lasso else {}
        model = make(truth.formula, train, **groups, **options)
        predicted = model.fit(**fixed, **tuning, progress=False).predict(test)
        errors[name] = np.sqrt(((predicted - test[predicted.columns]) ** 2).mean()).mean()
    return errors


def main(replications=10):
    print("| Responses | n | p |", " | ".join(METHODS), "|\n" + "|---" * (len(METHODS) + 3) + "|")
    for generator, n, p in SETTINGS:
        runs = pd.DataFrame(replicate(seed, generator, n, p) for seed in range(replications))
        first, *others = METHODS
        cells = [f"{runs[first].mean():.3f}"]
        cells += [f"{runs[k].mean():.3f} ({(runs[k] - runs[first]).sem():.3f})" for k in others]
        kind = generator.__name__.rpartition("_")[2].capitalize()
        print(f"| {kind} | {n} | {p} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
