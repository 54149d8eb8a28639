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
ROUNDS = 5


@cache
def _worker(python):
    command = [python, Path(__file__).with_name("worker.py")]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)


class Entrant:
    """One form of a solver on one cell. `found` has its readings, or None if it was stopped."""

    def __init__(self, cell, name, options, python=sys.executable, **request):
        self.name, self.options, self._worker = name, options, _worker(python)
        self._identity = cell | {"name": name, "options": options}
        self.found, self.limit = self._ask(**request), request.get("limit")

    @property
    def seconds(self):
        return self.found["seconds"] if self.found else np.inf

    def time_again(self):
        self.found["seconds"] = min(self.seconds, self._ask(only_time=True, tol=self.found["tol"]))

    def _ask(self, **request):
        print(json.dumps(self._identity | request), file=self._worker.stdin, flush=True)
        return json.loads(self._worker.stdout.readline())


def fastest(entrants):
    return min(entrants, key=lambda each: each.seconds)


class Race:
    def __init__(self, shape, selection, adelie_python):
        self.label, cell = [shape, selection], {"shape": shape, "selection": selection}
        best = Entrant(cell, "mcreg", {}, tol=1e-9).found["objectives"]
        self.own = Entrant(cell, "mcreg", {})
        self.whole = Entrant(cell, "mcreg", {"is_whole": True})
        self.loose = Entrant(cell, "mcreg", {}, best=best)
        fusions = FUSIONS if selection == "separate" else ()
        self.fused = [Entrant(cell, "mcreg", {"fusion": each}) for each in fusions]
        self.peers, case, limit = [], Case.draw(SHAPES[shape], selection), FIRST_LIMIT
        for name in PEERS:
            python = adelie_python if name == "adelie" else sys.executable
            for form in solvers.forms(name, case):
                peer = Entrant(cell, name, {"form": form}, python, best=best, limit=limit)
                limit = min(limit, max(PATIENCE * peer.seconds, LEAST_LIMIT))
                self.peers.append(peer)
        self._best = np.min([best] + [p.found["objectives"] for p in self.peers if p.found], axis=0)
        # In turns, so that a slow spell of the machine meets them all.
        for _ in range(ROUNDS):
            rivals = [each for each in self.peers if each.seconds < PATIENCE * self.peer.seconds]
            for each in (self.own, *rivals, self.whole, self.loose, *self.fused):
                each.time_again()
        print(*self.times(), file=sys.stderr)

    @property
    def peer(self):
        return fastest(self.peers)

    def leads(self):
        return [self.peer.seconds / each.seconds for each in (self.own, self.whole, self.loose)]

    def times(self):
        def of(name):
            if not (forms := [each for each in self.peers if each.name == name]):
                return ""
            if (entrant := fastest(forms)).found:
                return f"{entrant.seconds:.3g}"
            return f"> {min(each.limit for each in forms):.2g}"

        leads = (f"{lead:.2f}" for lead in self.leads())
        return [*self.label, f"{self.own.seconds:.3g}", *map(of, PEERS), *leads]

    def details(self):
        found = self.whole.found, self.peer.found
        return [
            *self.label,
            f"{self.peer.name}, {self.peer.options['form']}, {self.peer.found['tol']:.0e}",
            *(f"{np.max(each['objectives'] / self._best - 1):.0e}" for each in found),
            *(f"{each['megabytes']:.0f}" for each in found),
        ]

    def fused_ratios(self):
        return [self.label[0], *(f"{each.seconds / self.peer.seconds:.2f}" for each in self.fused)]


def report(shapes, adelie_python):
    races = [
        Race(shape, selection, adelie_python)
        for shape in shapes
        for selection in ("separate", "joint")
        if selection == "separate" or SHAPES[shape].family == "gaussian"
    ]
    means = np.exp(np.mean(np.log([race.leads() for race in races]), axis=0))
    last = ["Geometric mean", *[""] * (2 + len(PEERS)), *(f"{each:.2f}" for each in means)]
    header = ["Shape", "Lasso", "mcreg", *PEERS, "Lead", "With the model", "At equal accuracy"]
    print_table(header, [*(race.times() for race in races), last])
    header = ["Fastest peer, form, tolerance", "Gap, mcreg", "Gap, peer", "MB, mcreg", "MB, peer"]
    print_table(["Shape", "Lasso", *header], [race.details() for race in races])
    header = ["MCEN's time / the peer's lasso", *(f"`fusion={each}`" for each in FUSIONS)]
    print_table(header, [race.fused_ratios() for race in races if race.fused])
