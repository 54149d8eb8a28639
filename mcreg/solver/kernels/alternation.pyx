"""Coefficients and the precision of their errors, each in turn at its best for the other."""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.string cimport memcpy

from .block cimport Block, coef_row, mix
from .control cimport RUNNING
from .linalg cimport larger

# The coefficients are solved only as closely as the next precision will leave them.
cdef double FIRST_TOL = 1e-2
cdef double FORCING = 0.1
cdef double PRECISION_SHARE_OF_TOL = 1e-3
cdef double LEAST_PRECISION_TOL = 1e-14


cdef class MixedError(SquaredError):
    """Half the objective of `GraphicalLasso` for the residuals' covariance, at a fixed precision.

    Each screening leaves that covariance in `covariance`.
    """

    def __init__(
        self, storage, penalty, curvature, xy, yy, double precision_alpha, bint penalize_diagonal
    ):
        super().__init__(storage, penalty, curvature, xy, yy)
        r = self.n_responses
        self.precision_alpha, self.penalize_diagonal = precision_alpha, penalize_diagonal
        self.precision = np.diag(1 / (yy.diagonal() + precision_alpha * penalize_diagonal))
        self.covariance = np.empty((r, r))
        self.spare, self.row, self.row_sums = np.empty((3, r))
        self.own_mixing = Mixing(&self.precision[0, 0], &self.spare[0])
        self.mixing = &self.own_mixing
        self.stiffness = self.row_sums
        self.response_spread = np.sqrt(yy.diagonal()) * np.diagonal(self.precision)

    cdef void adopt(self, const double[:, ::1] precision, double penalty) noexcept nogil:
        cdef int k, other
        self.precision_penalty = penalty
        for k in range(self.n_responses):
            self.row_sums[k] = 0
            for other in range(self.n_responses):
                self.precision[k, other] = precision[k, other]
                self.row_sums[k] += fabs(precision[k, other])

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        cdef size_t p = self.n_terms, j
        cdef int i, k, other, r = block.size
        cdef const double* row
        cdef double entry
        SquaredError.after_products(self, block, products)
        block.smooth = 0.5 * self.precision_penalty
        for k in range(r):
            for other in range(k + 1):
                entry = self.likeness[k, other]
                for i in range(block.n_terms):
                    j, row = block.terms[i], coef_row(block, i)
                    entry -= row[k] * self.xy[j, other] + row[other] * products[k * p + j]
                self.covariance[k, other] = self.covariance[other, k] = entry
                block.smooth += (1 if other < k else 0.5) * entry * self.precision[k, other]
        for j in range(p):
            for k in range(r):
                self.row[k] = products[k * p + j]
            mix(block, &self.row[0])
            for k in range(r):
                products[k * p + j] = self.row[k]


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
        self.start = np.array(self.objective.precision)

    cdef bint solve(self, Fit* fit, const Fit* source) noexcept nogil:
        """As `ConvexSolver.solve`."""
        cdef double tol = self.solver.goal.tol
        cdef double precision_tol = larger(PRECISION_SHARE_OF_TOL * tol, LEAST_PRECISION_TOL)
        cdef size_t r = self.objective.n_responses
        cdef bint has_precision
        self.objective.adopt(self.start, 0)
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
                self.objective.adopt(self.glasso.precision, self.glasso.penalty())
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
            memcpy(&self.start[0, 0], &self.objective.precision[0, 0], r * r * sizeof(double))
        fit.objective = block.objective
        self.solver.entry_alpha = block.entry_alpha
        return self.solver.control.status == RUNNING
