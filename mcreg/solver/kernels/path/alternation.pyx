"""Coefficients and the precision of their errors, each in turn at its best for the other."""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy

from ..block cimport Block
from ..control cimport RUNNING
from ..linalg cimport larger

# The coefficients are solved only as closely as the next precision will leave them.
cdef double FIRST_TOL = 1e-2
cdef double FORCING = 0.1
cdef double PRECISION_SHARE_OF_TOL = 1e-3
cdef double LEAST_PRECISION_TOL = 1e-14


cdef class Alternation:
    """Every alpha starts from the precision of the null fit, which must be the path's first step.

    The problem is not convex, and so a solution would otherwise depend on the alphas before it.
    """

    def __init__(self, ConvexSolver solver not None):
        self.solver = solver
        self.objective = solver.objective
        self.glasso = GraphicalLasso(
            self.objective.n_responses, self.objective.precision_alpha,
            self.objective.penalize_diagonal, solver.control,
        )
        self.start = np.array(self.objective.omega)

    cdef bint solve(self, Fit* fit, const Fit* source) noexcept nogil:
        """As `ConvexSolver.solve`."""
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
