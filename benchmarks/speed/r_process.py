"""An R process that holds one case, since R takes seconds to start."""

import subprocess
import tempfile
from functools import lru_cache
from pathlib import Path

import numpy as np


class RProcess:
    def __init__(self, case):
        self._folder, self._process = tempfile.TemporaryDirectory(), None
        self._write(shape=[*case.x.shape, case.y.shape[1]], y=case.y)
        if case.is_sparse:
            self._write(x=case.x.data, rows=case.x.indices, starts=case.x.indptr)
        else:
            self._write(x=case.x)

    def run(self, alphas, meter, *arguments):
        """Fills in the meter with R's own readings. See glmnet.R for the rest."""
        self._write(alphas=alphas)
        if self._process is None:
            command = ["Rscript", Path(__file__).with_name("glmnet.R"), self._folder.name]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
        print(*arguments, file=self._process.stdin, flush=True)
        self._process.stdout.readline()  # it is warmed up
        try:
            with meter:
                readings = self._process.stdout.readline()
        except TimeoutError:
            self._process.kill()
            self._process = None
            raise
        meter.seconds, meter.megabytes = map(float, readings.split())
        self._process.stdout.readline()  # it has written the result
        return np.fromfile(Path(self._folder.name, "result"))

    def _write(self, **arrays):
        for name, values in arrays.items():
            np.ravel(values, order="F").astype(float).tofile(Path(self._folder.name, name))


r_process = lru_cache(1)(RProcess)
