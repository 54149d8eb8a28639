"""The loss of each family in the linear predictor eta, with its first two derivatives.

    Gaussian  (y - eta)^2 / 2      Binomial  log(1 + e^eta) - y eta      Poisson  e^eta - y eta

A new family is one subclass of `Family`. Its loss must be convex, but its link may be any.
"""

from libc.math cimport copysign, fabs

from ..linalg cimport dots, larger, smaller


cdef extern from "elementary.h" nogil:
    void exps "mcreg_exps"(size_t n, double* x) noexcept
    void log1ps "mcreg_log1ps"(size_t n, const double* x, double* out) noexcept


# Far beyond any count that the data may hold, yet the square of its exponential is finite.
cdef double LIMIT = 300
LARGEST_EXPONENT = LIMIT
# The curvature counts as at least this share of the slope. That bounds the step which a badly
# fitted cell asks for, and near a solution it changes the Hessian by about as little.
cdef double LEAST_CURVATURE = 1e-3


cdef class Family:
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* curvature
    ) noexcept nogil:
        """Return  weights @ loss(y, eta)  for eta = `values`. All arrays are (n,).

        Overwrite `values` with the negative slope of the loss in eta, and `curvature` with its
        second derivative or a positive approximation, both unweighted. All must be finite, even
        where a weight is 0. `n` is at most ROWS_PER_PASS, and threads may share an instance.
        """
        return 0


cdef class Gaussian(Family):
    def __cinit__(self):
        self.is_quadratic = True

    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* curvature
    ) noexcept nogil:
        cdef double loss = 0
        cdef size_t i
        for i in range(n):
            values[i] = y[i] - values[i]
            curvature[i] = 1
            loss += weights[i] * values[i] * values[i]
        return 0.5 * loss


cdef class Binomial(Family):
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* curvature
    ) noexcept nogil:
        # In terms of the less likely class, whose chance keeps its digits however small it is.
        cdef double odds[ROWS_PER_PASS]
        cdef double losses[ROWS_PER_PASS]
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
            curvature[i] = larger(chance * (1 - chance), LEAST_CURVATURE * fabs(values[i]))
        dots(n, 1, weights, losses, &loss)
        return loss


cdef class Poisson(Family):
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* curvature
    ) noexcept nogil:
        cdef double means[ROWS_PER_PASS]
        cdef double losses[ROWS_PER_PASS]
        cdef double loss
        cdef size_t i
        for i in range(n):
            means[i] = larger(smaller(values[i], LIMIT), -LIMIT)
        exps(n, means)
        for i in range(n):
            losses[i] = means[i] - y[i] * smaller(values[i], LIMIT)
            values[i] = y[i] - means[i]
            curvature[i] = larger(means[i], LEAST_CURVATURE * values[i])
        dots(n, 1, weights, losses, &loss)
        return loss
