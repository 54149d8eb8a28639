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
from meter import Meter, best_seconds, release_memory

ALLOWED_GAP = 1e-6
# Where the search for a peer's tolerance begins. glmnet's and adelie's bound squared changes.
LIKELY_TOL = {"glmnet": 1e-8, "adelie": 1e-8, "scikit-learn": 1e-3, "skglm": 1e-4}
LOOSEST_TOL, TIGHTEST_TOL = 0.05, 1e-16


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


def measure(shape, selection, name, form=None, tol=None, fusion=None, best=None, limit=0):
    case = draw(shape, selection)
    if name == "mcreg":
        solver = partial(solvers.mcreg_path, fusion=fusion)
        run(solver, case.corner(), tol)
    else:
        solver = solvers.forms(name, case)[form]
        if name != "glmnet":  # R warms itself up
            run(solver, case.corner(), LIKELY_TOL[name])
        tol = loosest_tolerance(solver, case, LIKELY_TOL[name], np.array(best), limit)
    release_memory()
    path, meter = run(solver, case, tol, limit)
    found = {"tol": tol, "megabytes": meter.megabytes, "objectives": list(case.objectives(path))}
    if best and np.max(np.divide(found["objectives"], best) - 1) > ALLOWED_GAP:
        raise TimeoutError  # in the search, which left the tolerance too loose
    seconds = best_seconds(lambda: run(solver, case, tol)[1].seconds, budget=2)
    return found | {"seconds": min(seconds, meter.seconds)}


def _time_out(*_):
    raise TimeoutError


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable()  # adelie logs each time-out
    signal.signal(signal.SIGALRM, _time_out)
    for line in sys.stdin:
        try:
            answer = measure(**json.loads(line))
        except TimeoutError:
            answer = None
        print(json.dumps(answer), flush=True)
