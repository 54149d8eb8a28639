"""The graphical lasso, by the block ascent of Friedman, Hastie and Tibshirani (2008)."""

import numpy as np

from libc.math cimport fabs, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dpotrf, dpotri

from .control cimport RUNNING
from .linalg cimport add_outer, larger, soft_threshold

cdef enum:
    MAX_PASSES = 100000
    MAX_CYCLES = 10000


cdef class GraphicalLasso:
    """precision = argmin  tr(S P) - log det P + strength * sum |P_kl|,  for covariances S.

    The sum is over k != l, or over all if `penalize_diagonal`. Each solution starts the next.
    """

    def __init__(self, int size, double strength, bint penalize_diagonal, Control control not None):
        self.control = control
        self.size = size
        self.strength = strength
        self.ridge = strength * penalize_diagonal
        # `inverse` is that of the precision, and `shifts` that less S. Row k of `slopes` is the
        # lasso of response k on the others.
        self.precision, self.inverse, self.shifts, self.slopes, self.factor = np.zeros(
            (5, size, size)
        )
        self.scale, self.fitted = np.empty((2, size))

    cdef bint solve(self, const double[:, ::1] covariance, double tol) noexcept nogil:
        """To `tol` on the scale of correlations. False if there is no solution, or no time."""
        cdef int k, other, failed = 0
        cdef double change = 1
        if not self.start(covariance):
            return False
        if self.strength == 0:
            dpotri("U", &self.size, &self.factor[0, 0], &self.size, &failed)
            for k in range(self.size):
                for other in range(k + 1):
                    self.precision[k, other] = self.precision[other, k] = self.factor[k, other]
        else:
            for _ in range(MAX_PASSES):
                change = 0
                for k in range(self.size):
                    change = larger(change, self.update(k, &covariance[k, 0], 0.1 * tol))
                if change <= tol or self.control.status != RUNNING:
                    break
            failed = not change <= tol
            for k in range(self.size):
                for other in range(self.size):
                    self.shifts[k, other] = self.inverse[k, other] - covariance[k, other]
            self.find_precision()
        if failed or not self.factorize(self.precision):
            return False
        self.is_warm = True
        self.log_determinant = 0
        for k in range(self.size):
            self.log_determinant += 2 * log(self.factor[k, k])
        return True

    cdef bint start(self, const double[:, ::1] covariance) noexcept nogil:
        """Make `inverse` feasible and positive definite, which the ascent then keeps it."""
        cdef int k, other
        cdef double largest = 0, keep
        for k in range(self.size):
            self.scale[k] = sqrt(covariance[k, k] + self.ridge)
            for other in range(k):
                largest = larger(largest, fabs(covariance[k, other]))
            for other in range(self.size):
                self.inverse[k, other] = covariance[k, other] + self.shifts[k, other]
            self.inverse[k, k] = covariance[k, k] + self.ridge
        if self.is_warm and self.factorize(self.inverse):
            return True
        keep = 1 - self.strength / largest if largest > self.strength else 0
        for k in range(self.size):
            for other in range(k):
                self.inverse[k, other] = self.inverse[other, k] = keep * covariance[k, other]
        return self.factorize(self.inverse)

    cdef double update(self, int k, const double* covariances, double tol) noexcept nogil:
        """Solve the lasso of one response. Return the largest change of `inverse`."""
        cdef double* slopes = &self.slopes[k, 0]
        cdef double* fitted = &self.fitted[0]
        cdef double own, step, moved, change = 0
        cdef int other
        memset(fitted, 0, self.size * sizeof(double))
        for other in range(self.size):
            add_outer(self.size, 1, &self.inverse[other, 0], slopes + other, fitted)
        for _ in range(MAX_CYCLES):
            moved = 0
            for other in range(self.size):
                if other == k:
                    continue
                own = self.inverse[other, other]
                step = soft_threshold(
                    covariances[other] - fitted[other] + own * slopes[other], self.strength
                ) / own - slopes[other]
                if step != 0:
                    slopes[other] += step
                    add_outer(self.size, 1, &self.inverse[other, 0], &step, fitted)
                    moved = larger(moved, fabs(step) * self.scale[other])
            if moved <= tol * self.scale[k] or self.control.status != RUNNING:
                break
        for other in range(self.size):
            if other != k:
                change = larger(
                    change, fabs(fitted[other] - self.inverse[k, other]) / self.scale[other]
                )
                self.inverse[k, other] = self.inverse[other, k] = fitted[other]
        return change / self.scale[k]

    cdef void find_precision(self) noexcept nogil:
        cdef int k, other
        cdef double left, a, b
        for k in range(self.size):
            left = self.inverse[k, k]
            for other in range(self.size):
                left -= self.inverse[k, other] * self.slopes[k, other]
            self.precision[k, k] = 1 / left
            for other in range(k):
                a = self.slopes[k, other] * self.precision[k, k]
                b = self.slopes[other, k] * self.precision[other, other]
                self.precision[k, other] = -0.5 * (a + b) if a and b else 0
                self.precision[other, k] = self.precision[k, other]

    cdef bint factorize(self, const double[:, ::1] matrix) noexcept nogil:
        """Leave its Cholesky factor in `factor`. False if it is not positive definite."""
        cdef int failed = 0
        memcpy(&self.factor[0, 0], &matrix[0, 0], sizeof(double) * self.size * self.size)
        dpotrf("U", &self.size, &self.factor[0, 0], &self.size, &failed)
        return failed == 0

    cdef double penalty(self) noexcept nogil:
        """The objective at the solution, less tr(S P)."""
        cdef double total = -self.log_determinant
        cdef int k, other
        for k in range(self.size):
            total += self.ridge * self.precision[k, k]
            for other in range(k):
                total += 2 * self.strength * fabs(self.precision[k, other])
        return total
