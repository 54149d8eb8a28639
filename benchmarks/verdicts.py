"""How often each verdict of `results.evidence` is true, on data where the right answer is known.

Every fit is a default MCEN search. On noise all three should be false; on unrelated responses,
`clusters_stable`; and on the paper's designs all should be true.
"""

import itertools
import sys
from pathlib import Path

import numpy as np

import mcreg

sys.path.insert(0, str(Path(__file__).parents[1] / "examples"))
from replication import ONE_CORE, command_line, run_study, show

VERDICTS = ["terms_help", "fusion_helps", "clusters_stable"]
ERRORS = ["independent", "in blocks"]
NOISE = [
    {"n": n, "p": p, "r": r, "errors": errors}
    for n, p, r in [(30, 10, 6), (50, 100, 6), (100, 16, 15), (2000, 20, 6)]
    for errors in ERRORS
]
UNRELATED = [
    {"n": n, "p": p, "r": r, "errors": errors}
    for n, (p, r), errors in itertools.product([50, 2000], [(3, 6), (5, 8), (20, 9)], ERRORS)
]
PAPER = [
    {"p": p, "eta": eta, "spread": spread}
    for p, eta, spread in itertools.product([300, 12], [0.25, 0.5, 0.75], [0.02, 0.1])
]


def errors_of(rng, n, r, errors):
    """Of variance 1. In blocks, every third response has a correlation of 0.7."""
    share = 0.7 if errors == "in blocks" else 0
    common = rng.standard_normal((n, 3))[:, np.arange(r) % 3]
    return np.sqrt(1 - share) * rng.standard_normal((n, r)) + np.sqrt(share) * common


def verdicts(model):
    evidence = model.fit(**ONE_CORE).evidence
    return {"MCEN": {name: float(getattr(evidence, name)) for name in VERDICTS}}


def noise(seed, n, p, r, errors):
    rng = np.random.default_rng(seed)
    return verdicts(mcreg.MCEN(errors_of(rng, n, r, errors), rng.standard_normal((n, p))))


def unrelated(seed, n, p, r, errors):
    rng = np.random.default_rng(seed)
    x, coef = rng.standard_normal((n, p)), rng.normal(0, 1.5 / np.sqrt(p), (p, r))
    return verdicts(mcreg.MCEN(x @ coef + errors_of(rng, n, r, errors), x))


def paper(seed, p, eta, spread):
    data, truth = mcreg.simulate.mcen_gaussian(p=p, eta=eta, spread=spread, random_state=seed)
    return verdicts(mcreg.mcen(truth.formula, data))


def main():
    options = command_line(__doc__).parse_args()
    for study, settings, count in (
        (noise, NOISE, 100),
        (unrelated, UNRELATED, 50),
        (paper, PAPER, 20),
    ):
        settings, count = (settings[:1], 2) if options.quick else (settings, count)
        runs = run_study(study.__name__, study, settings, count, options)
        show("The share of runs in which it is true", runs.groupby(list(settings[0])).mean())


if __name__ == "__main__":
    main()
