"""The graphical lasso, by the block ascent of Friedman, Hastie and Tibshirani (2008).

    precision = argmin  tr(S Omega) - log det Omega + strength * sum |Omega_kl|

S and Omega are (r, r). The sum is over k != l, or over all if `penalize_diagonal`.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport copysign, fabs, log, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dposv, dpotrf, dpotri

from ..control cimport RUNNING
from ..linalg cimport add_outer, larger, soft_threshold

cdef enum:
    MAX_CYCLES = 1000  # of one lasso in one pass
    LEAST_CYCLES_PER_NEWTON_STEP = 4


cdef class GraphicalLasso:
    """Each solution is the start of the next."""

    def __init__(self, int size, double strength, bint penalize_diagonal, Control control not None):
        self.control = control
        self.size = size
        self.strength = strength
        self.ridge = strength * penalize_diagonal
        # inverse = inv(precision), and shifts = inverse - S. Row k of `slopes` is the lasso of
        # response k on the others.
        self.precision, self.inverse, self.shifts, self.slopes, self.factor = np.zeros(
            (5, size, size)
        )
        self.scale, self.fitted, self.newton = np.empty((3, size))
        self.active = np.empty(size, dtype=np.intc)

    cdef bint solve(
        self, const double[:, ::1] covariance, double tol, long long max_passes
    ) noexcept nogil:
        """Find `precision` to a relative error near `tol`. False if none is found in time."""
        cdef int k, other, failed = 0
        cdef double change = 1, inflation = 1
        self.n_passes = 0
        if not self.start(covariance):
            return False
        # The precision magnifies an error of its inverse, as far as the responses are alike.
        for k in range(self.size if self.is_warm else 0):
            inflation = larger(inflation, self.precision[k, k] * self.inverse[k, k])
        tol /= inflation
        if self.strength == 0:
            # precision = inv(S)
            dpotri("U", &self.size, &self.factor[0, 0], &self.size, &failed)
            for k in range(self.size):
                for other in range(k + 1):
                    self.precision[k, other] = self.precision[other, k] = self.factor[k, other]
        else:
            while self.n_passes < max_passes:
                self.n_passes += 1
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
        """Solve one response's lasso. Return the largest change of `inverse`, less rounding."""
        cdef double* slopes = &self.slopes[k, 0]
        cdef double* fitted = &self.fitted[0]
        cdef double own, step, moved, rounding = 0, change = 0
        cdef int other, n_active, waited = 0
        memset(fitted, 0, self.size * sizeof(double))
        for other in range(self.size):
            if slopes[other]:
                add_outer(self.size, 1, &self.inverse[other, 0], slopes + other, fitted)
        for _ in range(MAX_CYCLES):
            moved, n_active, rounding = 0, 0, self.scale[k]
            for other in range(self.size):
                if other == k:
                    continue
                own = self.inverse[other, other]
                step = soft_threshold(
                    covariances[other] - fitted[other] + own * slopes[other], self.strength
                ) / own - slopes[other]
                if step != 0:
                    self.move(k, other, step)
                    moved = larger(moved, fabs(step) * self.scale[other])
                n_active += slopes[other] != 0
                rounding += fabs(slopes[other]) * self.scale[other]
            rounding *= 16 * DBL_EPSILON
            if moved <= larger(tol * self.scale[k], rounding) or self.control.status != RUNNING:
                break
            waited += 1
            # Newton's step waits until the cycles have cost about as much as it will.
            if waited >= LEAST_CYCLES_PER_NEWTON_STEP + n_active * n_active // (8 * self.size):
                waited = 0
                while self.take_newton_step(k, covariances) and self.control.status == RUNNING:
                    pass
        for other in range(self.size):
            if other != k:
                change = larger(
                    change, fabs(fitted[other] - self.inverse[k, other]) / self.scale[other]
                )
                self.inverse[k, other] = self.inverse[other, k] = fitted[other]
        return (change - 4 * rounding) / self.scale[k]

    cdef bint take_newton_step(self, int k, const double* covariances) noexcept nogil:
        """Solve for the nonzero slopes at once. True if the step ended where one reached 0."""
        cdef double* slopes = &self.slopes[k, 0]
        cdef double share = 1
        cdef int a, b, other, n = 0, one = 1, failed = 0, stopped = -1
        for other in range(self.size):
            if slopes[other]:
                self.active[n] = other
                self.newton[n] = (
                    covariances[other] - self.fitted[other] - copysign(self.strength, slopes[other])
                )
                n += 1
        for a in range(n):
            for b in range(a + 1):
                self.factor[a, b] = self.inverse[self.active[a], self.active[b]]
        # newton = solve(inverse[active][:, active], newton)
        dposv("U", &n, &one, &self.factor[0, 0], &self.size, &self.newton[0], &self.size, &failed)
        if failed:
            return False
        for a in range(n):
            if share * self.newton[a] / slopes[self.active[a]] < -1:
                share, stopped = -slopes[self.active[a]] / self.newton[a], a
        for a in range(n):
            other = self.active[a]
            self.move(k, other, -slopes[other] if a == stopped else share * self.newton[a])
        return stopped >= 0

    cdef inline void move(self, int k, int other, double step) noexcept nogil:
        self.slopes[k, other] += step
        add_outer(self.size, 1, &self.inverse[other, 0], &step, &self.fitted[0])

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
        """factor = cholesky(matrix). False if the matrix is not positive definite."""
        cdef int failed = 0
        memcpy(&self.factor[0, 0], &matrix[0, 0], sizeof(double) * self.size * self.size)
        dpotrf("U", &self.size, &self.factor[0, 0], &self.size, &failed)
        return failed == 0

    cdef double penalty(self) noexcept nogil:
        """The objective at the solution, less tr(S Omega)."""
        cdef double total = -self.log_determinant
        cdef int k, other
        for k in range(self.size):
            total += self.ridge * self.precision[k, k]
            for other in range(k):
                total += 2 * self.strength * fabs(self.precision[k, other])
        return total
