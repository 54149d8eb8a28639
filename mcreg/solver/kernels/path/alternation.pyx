"""MRCE: the coefficients B (p, r) and the errors' precision Omega (r, r), minimized in turn.

    (tr(S Omega) - log det Omega + precision_alpha * sum |Omega_kl|) / 2 + alpha * penalty(B)

S is the covariance of B's residuals. The problem is not convex, so a solution would depend on the
alphas before it. Hence each starts from the precision of the null fit, the path's first step.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..block cimport Block
from ..control cimport RUNNING
from ..linalg cimport larger

# The coefficients are solved loosely while the next precision will still move them.
cdef double FIRST_TOL = 1e-2
cdef double FORCING = 0.1
cdef double PRECISION_SHARE_OF_TOL = 1e-3
cdef double LEAST_PRECISION_TOL = 1e-14


cdef class Alternation:
    def __init__(self, ConvexSolver solver not None):
        self.solver = solver
        self.objective = solver.objective
        self.glasso = GraphicalLasso(
            self.objective.n_responses, self.objective.precision_alpha,
            self.objective.penalize_diagonal, solver.control,
        )
        self.start = np.array(self.objective.omega)

    cdef bint solve(self, Fit* fit, const Fit* source) noexcept nogil:
        """Fill `fit` at the current alpha, starting from `source`. False if it was stopped."""
        cdef double tol = self.solver.goal.tol
        cdef double precision_tol = larger(PRECISION_SHARE_OF_TOL * tol, LEAST_PRECISION_TOL)
        cdef size_t r = self.objective.n_responses
        cdef bint has_precision
        self.objective.set_precision(self.start, 0)
        self.solver.goal.tol = larger(tol, FIRST_TOL)
        if not self.solver.solve(fit, 0, source):
            return False
        cdef Block* block = fit.owner[0]
        while self.solver.control.status == RUNNING:
            has_precision = self.glasso.solve(
                self.objective.covariance, precision_tol, self.solver.goal.max_sweeps
            )
            block.sweeps += self.glasso.n_passes
            if has_precision:
                self.objective.set_precision(self.glasso.precision, self.glasso.penalty())
            self.solver.goal.tol = tol
            self.solver.resume(block, True)
            if not has_precision:
                block.excess = block.optimality = INFINITY
                break
            if block.excess <= 1 or block.sweeps >= self.solver.goal.max_sweeps:
                break
            self.solver.goal.tol = tol * larger(1, FORCING * block.excess)
            self.solver.resume(block, False)
        if self.solver.goal.null_fit:
            memcpy(&self.start[0, 0], &self.objective.omega[0, 0], r * r * sizeof(double))
        fit.objective = block.objective
        self.solver.entry_alpha = block.entry_alpha
        return self.solver.control.status == RUNNING
