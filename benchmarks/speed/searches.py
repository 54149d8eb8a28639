"""The MCEN paper's search beside cv.glmnet, and what a second core gains."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from cases import Case, Shape
from meter import Meter, best_seconds, seconds_of
from r_process import r_process
from tables import print_table

import mcreg

N_DRAWS = 5
LARGE = {
    "Gaussian": Shape(2000, 2000, 48, 30, n_clusters=6),
    "wide Gaussian": Shape(500, 20_000, 48, 20, n_clusters=6),
    "binomial": Shape(5000, 500, 24, 30, "binomial", n_clusters=6),
}


def paper_case(seed):
    data, truth = mcreg.simulate.mcen_gaussian(n=100, p=300, random_state=seed)
    data = (data - data.mean()) / data.std(ddof=0)
    responses = truth.clusters.index
    x, y = data.drop(columns=responses).to_numpy(), data[responses].to_numpy()
    return Case(x, y, truth.clusters.to_numpy(), "gaussian")


def paper_alphas(case):
    return np.geomspace(case.alphas[0], case.alphas[-1], 25)


def search(case, n_jobs):
    grid = {"alpha": paper_alphas(case), "fusion": [0.1, 1, 10], "n_clusters": [2, 3, 4]}
    mcreg.MCEN(case.y, case.x).fit(**grid, cv=10, n_jobs=n_jobs, progress=False)


def _glmnet_seconds(case, grid):
    r_process(case).run(paper_alphas(case), meter := Meter(), "searches", grid)
    return meter.seconds


def report_search():
    own, given, default = np.mean(
        [
            [
                best_seconds(partial(seconds_of, search, case, 1)),
                best_seconds(partial(_glmnet_seconds, case, "given")),
                best_seconds(partial(_glmnet_seconds, case, "default")),
            ]
            for case in map(paper_case, range(N_DRAWS))
        ],
        axis=0,
    )
    rows = [
        ["MCEN, 225 candidates", f"{own:.2f}", ""],
        ["`cv.glmnet`, its default 100 values", f"{default:.2f}", f"{own / default:.2f}"],
        ["`cv.glmnet`, MCEN's 25 values", f"{given:.2f}", f"{own / given:.2f}"],
    ]
    print_table(["Search", "Seconds", "MCEN / this"], rows)


def _large_fit(case, n_jobs):
    model = mcreg.MCEN(case.y, case.x, family=case.family, clusters=case.clusters)
    model.fit(case.alphas[-1], fusion=1, n_jobs=n_jobs, progress=False)


def _twice_at_once(work, case):
    """Two jobs that share nothing show what the machine's second core can give."""
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(work, [case, case], [1, 1]))


def report_cores():
    def row(label, work, case):
        # In turns, so that a slow spell of the machine meets them all.
        turns = (work, case, 1), (work, case, 2), (_twice_at_once, work, case)
        one, two, both = np.min([[seconds_of(*turn) for turn in turns] for _ in range(5)], axis=0)
        return [label, *(f"{each:.2f}" for each in (one, two, one / two, 2 * one / both))]

    rows = [row("The paper's search", search, paper_case(0))]
    for name, shape in LARGE.items():
        rows.append(row(f"One {name} fit {shape}", _large_fit, Case.draw(shape)))
    print_table(["Work", "One core, s", "Two cores, s", "Gain", "Gain on two separate jobs"], rows)
