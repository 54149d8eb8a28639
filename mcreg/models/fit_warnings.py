"""What went wrong in one call of `fit` or `fit_path`, gathered to warn of each kind once."""

from itertools import compress

import numpy as np

from mcreg._messages import Unconverged, counted, listing, warn
from mcreg._types import Bools
from mcreg.data.dataset import Design
from mcreg.results.findings import Findings


class Faults:
    """The arrays are by response."""

    def __init__(self, design: Design, constant: Bools, max_sweeps: int) -> None:
        self._design, self._max_sweeps = design, max_sweeps
        self.constant = constant
        self.unscored: Bools = np.zeros_like(constant)
        self.separated: Bools = np.zeros_like(constant)
        self.n_unconverged = self.n_unconverged_in_folds = 0

    def warn(self, findings: Findings) -> None:
        self._warn_of_data(findings)
        self._warn_of_convergence()

    def _warn_of_data(self, findings: Findings) -> None:
        design, faults = self._design, []
        if constant := list(compress(design.responses, self.constant)):
            faults.append(
                f"Constant in the data or in a fold's training rows: {listing(constant)}. There, "
                "such a response gets no coefficients, no cluster to share and no score."
            )
            if named := [name for name in constant if name in design.events]:
                events = listing(design.events[name] for name in named)
                faults.append(f"The event of {listing(named)} is taken to be {events}.")
        if unscored := list(compress(design.responses, self.unscored)):
            faults.append(
                f"No fold's test rows can score {listing(unscored)}, for want of values or of both "
                "classes, so the tuning ignores them. Use other folds."
            )
        if findings.warning:
            faults.append(findings.warning)
        if faults:
            warn(" ".join(faults))

    def _warn_of_convergence(self) -> None:
        names = self._design.responses
        faults = []
        if self.separated.any():
            faults.append(
                f"Separation in {listing(compress(names, self.separated))}: terms with next to no "
                "penalty predict some rows perfectly, so their coefficients are large and "
                "arbitrary. Raise alpha, or their penalty_factor."
            )
        counts = {
            "returned fit": self.n_unconverged,
            "cross-validation fit": self.n_unconverged_in_folds,
        }
        if parts := [counted(count, noun) for noun, count in counts.items() if count]:
            faults.append(
                f"The solver stopped before reaching tol in {' and '.join(parts)}. "
                f"Raise maxiter (now {self._max_sweeps:,}), tol or alpha."
            )
        if faults:
            warn(" ".join(faults), Unconverged)
