"""Memory beyond the input, default fits at large sizes, and the cost of the import."""

import os
import subprocess
import sys
import tempfile
from statistics import median

import pandas as pd
from cases import Case, Shape
from every_model import MODELS, PAIRWISE
from meter import Meter, megabytes_of, release_memory
from tables import print_table

import mcreg

DENSE = {
    "Tall": Shape(200_000, 200, 12, 20),
    "Square": Shape(5000, 4000, 12, 20),
    "Wide": Shape(1000, 40_000, 12, 20),
    "Binomial": Shape(40_000, 1000, 12, 20, "binomial"),
}
LARGE = {
    "Genomics": Shape(65, 24_531, 4, 10, n_clusters=2),
    "Many responses": Shape(200, 100, 500, 10, n_clusters=10),
}


def _frame_and_formula(case):
    responses = pd.DataFrame(case.y).add_prefix("y")
    frame = responses.join(pd.DataFrame(case.x).add_prefix("x"))
    return frame, " + ".join(responses) + " ~ ."


def _memory_row(name, shape):
    case = Case.draw(shape)
    frame, formula = _frame_and_formula(case)
    options = {"family": case.family, "clusters": case.clusters}
    alphas = case.alphas[0] / 2, case.alphas[0] / 4

    def from_arrays(alpha):
        mcreg.MCEN(case.y, case.x, **options).fit(alpha, fusion=1, progress=False)

    def from_formula(alpha):
        mcreg.mcen(formula, frame, **options).fit(alpha, fusion=1, progress=False)

    copies = [
        megabytes_of(fit, alpha) * 1e6 / case.x.nbytes
        for fit in (from_arrays, from_formula)
        for alpha in (alphas[-1], alphas)
    ]
    return [f"{name} {shape}", *(f"{each:.2f}" for each in copies)]


def report_memory():
    header = [
        "Copies of X",
        "Arrays, one fit",
        "Arrays, search",
        "Formula, one fit",
        "Formula, search",
    ]
    print_table(header, [_memory_row(*each) for each in DENSE.items()])
    _report_memory_by_model()


def _report_memory_by_model():
    cases = {name: Case.draw(DENSE[name]) for name in ("Tall", "Wide", "Binomial")}

    def copies(name, case):
        is_wide = case.x.shape[1] > len(case.x)
        if (name in PAIRWISE and is_wide) or (name == "MRCE" and case.family != "gaussian"):
            return ""
        make, tuning = MODELS[name]
        alpha = case.alphas[0] / 4
        megabytes = megabytes_of(lambda: make(case).fit(alpha, **tuning, progress=False))
        return f"{megabytes * 1e6 / case.x.nbytes:.2f}"

    rows = [[name, *(copies(name, case) for case in cases.values())] for name in MODELS]
    print_table(["Copies of X in one fit", *cases], rows)


def report_default_fits():
    rows = []
    for name, shape in LARGE.items():
        frame, formula = _frame_and_formula(Case.draw(shape))
        for label, make in {"MCEN": mcreg.mcen, "Elastic net": mcreg.elastic_net}.items():
            release_memory()
            with Meter() as meter:
                results = make(formula, frame).fit(progress=False)
            readings = f"{meter.seconds:.1f}", f"{meter.megabytes:.0f}"
            rows.append([f"{name} {shape}", label, f"{len(results.cv_results):,}", *readings])
    print_table(["Default `fit()`", "Model", "Candidates", "Seconds", "MB"], rows)


def report_import():
    program = (
        "from time import perf_counter as now; start = now(); import pandas; middle = now(); "
        "import mcreg; end = now(); mcreg.MCEN; print(middle - start, end - middle, now() - end)"
    )
    # With bytecode, as after an installation. The first run writes it.
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": cache}
        runs = [
            subprocess.check_output([sys.executable, "-c", program], env=environment).split()
            for _ in range(10)
        ]
    seconds = [f"{median(map(float, column)):.3f}" for column in zip(*runs[1:], strict=True)]
    print_table(["Seconds to import pandas", "Then mcreg", "Then to use a first name"], [seconds])
