"""Lasso paths beside the peers', and known-cluster MCEN paths beside those."""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import solvers
from cases import SHAPES, Case
from tables import print_table

PEERS = ("glmnet", "adelie", "scikit-learn", "skglm")
FUSIONS = (0.01, 0.1, 1, 10, 100)
# A peer is stopped once it has taken this many times as long as the fastest before it.
PATIENCE, LEAST_LIMIT, FIRST_LIMIT = 2, 1.0, 120.0


@cache
def _worker(python):
    command = [python, Path(__file__).with_name("worker.py")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


def measure(python, **request):
    """None if the solver was stopped."""
    print(json.dumps(request), file=_worker(python).stdin, flush=True)
    return json.loads(_worker(python).stdout.readline())


def measure_cell(shape, selection, adelie_python):
    """By solver, the findings of its best form, or else the limit that all its forms passed."""
    cell = {"shape": shape, "selection": selection}
    found = {"mcreg": measure(sys.executable, **cell, name="mcreg")}
    best = measure(sys.executable, **cell, name="mcreg", tol=1e-9)["objectives"]
    case, limit = Case.draw(SHAPES[shape], selection), FIRST_LIMIT
    for peer in PEERS:
        python, runs = adelie_python if peer == "adelie" else sys.executable, []
        for form in solvers.forms(peer, case):
            if run := measure(python, **cell, name=peer, form=form, best=best, limit=limit):
                runs.append(run | {"form": form})
                limit = min(limit, max(PATIENCE * run["seconds"], LEAST_LIMIT))
            found[peer] = min(runs, key=lambda each: each["seconds"], default={"limit": limit})
    finished = [each for each in found.values() if "seconds" in each]
    best = np.min([best] + [each["objectives"] for each in finished], axis=0)
    for each in finished:
        each["gap"] = np.max(each.pop("objectives") / best - 1)
    print(shape, selection, {name: _seconds(each) for name, each in found.items()}, file=sys.stderr)
    return found


def fastest_peer(found):
    finished = [peer for peer in PEERS if "seconds" in found.get(peer, {})]
    return min(finished, key=lambda peer: found[peer]["seconds"])


def _seconds(found):
    if found is None:
        return ""
    return f"{found['seconds']:.3g}" if "seconds" in found else f"> {found['limit']:.2g}"


def report(shapes, adelie_python):
    cells = {
        (shape, selection): measure_cell(shape, selection, adelie_python)
        for shape in shapes
        for selection in ("separate", "joint")
        if selection == "separate" or SHAPES[shape].family == "gaussian"
    }
    times, others, leads = [], [], []
    for cell, found in cells.items():
        own, peer = found["mcreg"], found[name := fastest_peer(found)]
        leads.append(peer["seconds"] / own["seconds"])
        seconds = [_seconds(found.get(solver)) for solver in ("mcreg", *PEERS)]
        times.append([*cell, *seconds, f"{leads[-1]:.1f}"])
        gaps = [f"{each['gap']:.0e}" for each in (own, peer)]
        megabytes = [f"{each['megabytes']:.0f}" for each in (own, peer)]
        others.append([*cell, f"{name}, {peer['form']}, {peer['tol']:.0e}", *gaps, *megabytes])
    print_table(["Shape", "Lasso", "mcreg", *PEERS, "Lead"], times)
    print(f"Geometric mean of the leads: {np.exp(np.mean(np.log(leads))):.1f}\n")
    header = ["Fastest peer, form, tolerance", "Gap, mcreg", "Gap, peer", "MB, mcreg", "MB, peer"]
    print_table(["Shape", "Lasso", *header], others)

    rows = []
    for shape in shapes:
        found, cell = cells[shape, "separate"], {"shape": shape, "selection": "separate"}
        runs = [measure(sys.executable, **cell, name="mcreg", fusion=each) for each in FUSIONS]
        peer = found[fastest_peer(found)]["seconds"]
        rows.append([shape, *(f"{run['seconds'] / peer:.2f}" for run in runs)])
    print_table(["MCEN's time / the peer's lasso", *(f"`fusion={f}`" for f in FUSIONS)], rows)
