"""Measures solvers in a process of its own. Each request and each answer is a line of JSON."""

import json
import logging
import signal
import sys
import warnings
from functools import lru_cache, partial

import numpy as np
import solvers
from cases import SHAPES, Case
from meter import Meter, release_memory

ALLOWED_GAP = 1e-6
# Where the search for a tolerance begins. glmnet's and adelie's bound squared changes.
LIKELY_TOL = {"mcreg": 1e-2, "glmnet": 1e-8, "adelie": 1e-8, "scikit-learn": 1e-3, "skglm": 1e-4}
LOOSEST_TOL, TIGHTEST_TOL = 0.05, 1e-16
LEAST_TURN = 0.2  # seconds


def run(solver, case, tol, limit=0):
    meter = Meter(limit)
    return solver(case, tol, meter), meter


def loosest_tolerance(solver, case, tol, best, limit):
    """To half a decade. A run that takes over `limit` counts as tight enough."""

    def suffices(tol):
        try:
            path, _ = run(solver, case, tol, limit)
        except TimeoutError:
            return True
        return np.max(case.objectives(path) / best - 1) <= ALLOWED_GAP

    if suffices(tol):
        while tol < LOOSEST_TOL and suffices(10 * tol):
            tol *= 10
    else:
        while not suffices(tol := tol / 10):
            if tol < TIGHTEST_TOL:
                raise RuntimeError("No tolerance reaches the allowed gap.")
    return tol * 10**0.5 if suffices(tol * 10**0.5) else tol


@lru_cache(1)
def draw(shape, selection):
    return Case.draw(SHAPES[shape], selection)


def solver_of(case, name, options):
    if name == "mcreg":
        return partial(solvers.mcreg_path, **options)
    return solvers.forms(name, case)[options["form"]]


def examine(case, solver, name, tol=None, best=None, limit=0):
    """One run: at `tol` or, given the `best` objectives, at the loosest that comes near them."""
    if name != "glmnet":  # R warms itself up
        run(solver, case.corner(), LIKELY_TOL[name])
    if best:
        tol = loosest_tolerance(solver, case, LIKELY_TOL[name], np.array(best), limit)
    release_memory()
    path, meter = run(solver, case, tol, limit)
    objectives = case.objectives(path)
    if best and np.max(objectives / best - 1) > ALLOWED_GAP:
        raise TimeoutError  # in the search, which left the tolerance too loose
    readings = {"seconds": meter.seconds, "megabytes": meter.megabytes}
    return readings | {"tol": tol, "objectives": list(objectives)}


def answer(shape, selection, name, options, only_time=False, **request):
    case = draw(shape, selection)
    solver = solver_of(case, name, options)
    if only_time:
        times = [run(solver, case, request["tol"])[1].seconds]
        while sum(times) < LEAST_TURN:
            times.append(run(solver, case, request["tol"])[1].seconds)
        return min(times)
    try:
        return examine(case, solver, name, **request)
    except TimeoutError:
        return None


def _time_out(*_):
    raise TimeoutError


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()  # adelie logs each time-out
    signal.signal(signal.SIGALRM, _time_out)
    for line in sys.stdin:
        print(json.dumps(answer(**json.loads(line))), flush=True)
