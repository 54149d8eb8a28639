"""The loss of each family, with its first two derivatives in the linear predictor."""

from libc.math cimport exp, fabs, log

from .linalg cimport larger, smaller

# Far beyond any count that the data may hold, yet the square of its exponential is finite.
cdef double LIMIT = 300
LARGEST_EXPONENT = LIMIT
# The variance counts as at least this share of the residual. That bounds the step which a badly
# fitted cell asks for, and near a solution it changes the Hessian by about as little.
cdef double LEAST_VARIANCE = 1e-3


cdef class Family:
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* variance
    ) noexcept nogil:
        """Return the weighted loss at the linear predictors `values`, and make them residuals."""
        return 0


cdef class Gaussian(Family):
    def __cinit__(self):
        self.is_quadratic = True

    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* variance
    ) noexcept nogil:
        cdef double loss = 0
        cdef size_t i
        for i in range(n):
            values[i] = y[i] - values[i]
            variance[i] = 1
            loss += weights[i] * values[i] * values[i]
        return 0.5 * loss


cdef class Binomial(Family):
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* variance
    ) noexcept nogil:
        # In terms of the less likely class, whose chance keeps its digits however small it is.
        cdef double loss = 0, margin, odds, total, chance, share, sign
        cdef size_t i
        for i in range(n):
            margin = fabs(values[i])
            sign = 1 - 2 * (values[i] > 0)
            share = (values[i] > 0) + sign * y[i]
            odds = exp(-smaller(margin, LIMIT))
            total = 1 + odds
            chance = odds / total
            # log1p(odds), which libm takes much longer over.
            loss += weights[i] * (log(total) + (odds - (total - 1)) + share * margin)
            values[i] = sign * (share - chance)
            variance[i] = larger(chance * (1 - chance), LEAST_VARIANCE * fabs(values[i]))
        return loss


cdef class Poisson(Family):
    cdef double evaluate(
        self, size_t n, const double* y, const double* weights, double* values, double* variance
    ) noexcept nogil:
        cdef double loss = 0, linear, mean
        cdef size_t i
        for i in range(n):
            linear = smaller(values[i], LIMIT)
            mean = exp(larger(linear, -LIMIT))
            loss += weights[i] * (mean - y[i] * linear)
            values[i] = y[i] - mean
            variance[i] = larger(mean, LEAST_VARIANCE * values[i])
        return loss
