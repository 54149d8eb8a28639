"""The loss of one response in its linear predictor eta, with the first two derivatives.

    Gaussian  (y - eta)^2 / 2      Binomial  log(1 + e^eta) - y eta      Poisson  e^eta - y eta

A new family is one subclass of `Family`. Its loss must be convex in eta, but its link may be any.
Auxiliary parameters, such as thresholds, are profiled out: the loss at any eta is the least over
them. Its slope is then the one at their best values, so the solver need not know of them.
"""

import numpy as np

from libc.math cimport copysign, fabs

from ..elementary cimport exps, log1ps
from ..linalg cimport dots, smaller

LARGEST_EXPONENT = float(LIMIT)


cdef class Family:
    """The loss of one response, with (n,) `y` and `weights`. Threads may share an instance."""

    def __init__(self, y, weights, auxiliary=()):
        if len(y) != len(weights):
            raise ValueError("There must be one weight for each value.")
        self.y = np.ascontiguousarray(y, dtype=float)
        self.weights = np.ascontiguousarray(weights, dtype=float)
        self.auxiliary = np.array(auxiliary, dtype=float)

    def best_auxiliary(self, eta):
        """The auxiliary parameters that have the least loss at `eta` (n,)."""
        cdef double[::1] found = np.array(self.auxiliary), values = np.array(eta, dtype=float)
        if values.shape[0] != self.y.shape[0]:
            raise ValueError("There must be one linear predictor for each value.")
        if found.shape[0]:
            with nogil:
                self.estimate(&values[0], &found[0], True)
        return np.asarray(found)

    cdef double estimate(self, double* values, double* auxiliary, bint is_exact) noexcept nogil:
        """Move the `auxiliary` parameters to their best values at eta = `values` (n,).

        It may leave any function of eta in `values`, such as its exponential, and return any part
        of the weighted loss. `evaluate` goes on from there.
        """
        return 0

    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil:
        """Return the rest of  weights @ loss(y, eta)  over n rows from `first`, at `values`.

        Overwrite `values` with the negative slope of the loss in eta, and `curvature` with its
        second derivative or a positive approximation, both unweighted. All must be finite, even
        where a weight is 0. `n` is at most ROWS_PER_PASS.
        """
        return 0

    cdef double stretch(
        self, const double* auxiliary, double* values, double* slopes
    ) noexcept nogil:
        """The loss's second derivatives in s, the auxiliary direction that depends most on eta.

        s stretches the thresholds, or is log(dispersion). Overwrite eta = `values` (n,) with the
        unweighted mixed derivatives in eta and s, up to one sign, and return the weighted second
        derivative in s. A family with a dispersion also writes the loss's negative `slopes` (n,),
        unless that is NULL. Only a family that `can_stretch` is asked.
        """
        return 0


cdef class Gaussian(Family):
    def __cinit__(self):
        self.is_quadratic = True

    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil:
        cdef const double* y = &self.y[first]
        cdef const double* weights = &self.weights[first]
        cdef double loss = 0
        cdef size_t i
        for i in range(n):
            values[i] = y[i] - values[i]
            curvature[i] = 1
            loss += weights[i] * values[i] * values[i]
        return 0.5 * loss


cdef class Binomial(Family):
    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil:
        # In terms of the less likely class, whose chance keeps its digits however small it is.
        cdef const double* y = &self.y[first]
        cdef double[ROWS_PER_PASS] odds, losses
        cdef double loss, chance, share, sign
        cdef size_t i
        for i in range(n):
            odds[i] = -smaller(fabs(values[i]), LIMIT)
        exps(n, odds)
        log1ps(n, odds, losses)
        for i in range(n):
            sign = copysign(1, -values[i])
            share = 0.5 * (1 - sign) + sign * y[i]
            chance = odds[i] / (1 + odds[i])
            losses[i] += share * fabs(values[i])
            values[i] = sign * (share - chance)
            curvature[i] = floored(chance * (1 - chance), fabs(values[i]))
        dots(n, 1, &self.weights[first], losses, &loss)
        return loss


cdef class Poisson(Family):
    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil:
        cdef const double* y = &self.y[first]
        cdef double[ROWS_PER_PASS] means, losses
        cdef double loss
        cdef size_t i
        for i in range(n):
            means[i] = bounded(values[i])
        exps(n, means)
        for i in range(n):
            losses[i] = means[i] - y[i] * smaller(values[i], LIMIT)
            values[i] = y[i] - means[i]
            curvature[i] = floored(means[i], values[i])
        dots(n, 1, &self.weights[first], losses, &loss)
        return loss
