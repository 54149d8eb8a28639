"""The negative binomial with the mean mu = e^eta and the variance mu + d mu^2. Its loss is

    (y + 1/d) log(1 + d mu) - y eta - rise(y),   rise(y) = log(Gamma(y + 1/d) d^y / Gamma(1/d))

At d = 0 that is the Poisson's. The auxiliary parameters are the dispersion d and, for `stretch`,
the loss's curvature in log(d).
"""

import numpy as np

from libc.math cimport INFINITY, copysign, exp, fabs, log, sqrt

from ..elementary cimport log1ps
from ..linalg cimport dots, smaller
from .families cimport LIMIT, ROWS_PER_PASS, Family, exponentiate, floored, last_step

cdef enum:
    MAX_STEPS = 100
    STIRLING_FROM = 15

cdef double LONGEST_STEP = 2  # of Newton's method in log(d)
# A dispersion that adds less than this share to the variance of the largest count is 0.
cdef double LEAST_EXCESS = 1e-7
cdef double MOST_DISPERSION = 1e8
LARGEST_DISPERSION = MOST_DISPERSION


cdef struct Taylor:
    double value, slope, curvature


cdef class NegativeBinomial(Family):
    cdef bint is_fixed
    cdef double least_dispersion
    cdef const double[::1] weighted_y
    cdef const double[::1] counts, totals  # the distinct values of y, and their weights

    def __init__(self, y, weights, double dispersion, bint is_fixed):
        super().__init__(y, weights, [dispersion, 0])
        counts, places = np.unique(y, return_inverse=True)
        self.counts, self.totals = counts, np.bincount(places, weights)
        self.weighted_y, self.can_stretch = weights * y, not is_fixed
        self.is_fixed, self.least_dispersion = is_fixed, LEAST_EXCESS / np.max(y, initial=1)

    cdef double estimate(self, double* values, double* auxiliary, bint is_exact) noexcept nogil:
        """Find d by Newton's method in log(d), within a bracket. Leave mu in `values`."""
        cdef double d = auxiliary[0], low = 0, high = INFINITY, step, pull
        cdef Taylor of_means, of_counts
        cdef Py_ssize_t i
        for i in range(self.y.shape[0]):
            values[i] = smaller(values[i], LIMIT)
        dots(self.y.shape[0], 1, &self.weighted_y[0], values, &pull)
        exponentiate(self.y.shape[0], values)
        if d == 0 and not self.is_fixed:
            d = smaller(self.moment_estimate(values), MOST_DISPERSION)
        for _ in range(0 if self.is_fixed else MAX_STEPS):
            if not d >= self.least_dispersion:
                d = 0
                break
            of_means, of_counts = self.mean_terms(values, d), self.count_terms(d)
            of_means.slope += of_counts.slope
            auxiliary[1] = of_means.curvature = of_means.curvature + of_counts.curvature
            if of_means.slope < 0:
                low = d
            else:
                high = d
            step = copysign(LONGEST_STEP, -of_means.slope)
            if fabs(of_means.slope) < LONGEST_STEP * of_means.curvature:
                step = -of_means.slope / of_means.curvature
            d = smaller(d * exp(step), MOST_DISPERSION)
            if not low <= d <= high:
                d = sqrt(low * high)
            if smaller(fabs(step), high / low - 1) < last_step(is_exact) or low == MOST_DISPERSION:
                break
        auxiliary[0] = d
        return (self.count_terms(d).value if d else 0) - pull

    cdef double moment_estimate(self, const double* means) noexcept nogil:
        """sum((y - mu)^2 - y) / sum(mu^2). The loss falls from d = 0 just if this is positive."""
        cdef double[2 * ROWS_PER_PASS] cells
        cdef double[2] part
        cdef double excess = 0, squares = 0, y, mean
        cdef size_t i, n, first = 0, n_rows = self.y.shape[0]
        while first < n_rows:
            n = min(<size_t>ROWS_PER_PASS, n_rows - first)
            for i in range(n):
                y, mean = self.y[first + i], means[first + i]
                cells[i], cells[n + i] = mean * mean, (y - mean) * (y - mean) - y
            dots(n, 2, &self.weights[first], cells, part)
            squares, excess, first = squares + part[0], excess + part[1], first + n
        return excess / squares

    cdef Taylor mean_terms(self, const double* means, double d) noexcept nogil:
        """The derivatives in log(d) of  weights @ ((y + 1 / d) log(1 + d mu) - y log(d))."""
        cdef double[ROWS_PER_PASS] excess, logs
        cdef double[2 * ROWS_PER_PASS] cells
        cdef double[2] part
        cdef double inverse, share, size = 1 / d
        cdef Taylor total = Taylor(0, 0, 0)
        cdef size_t i, n, first = 0, n_rows = self.y.shape[0]
        cdef const double* y
        while first < n_rows:
            n, y = min(<size_t>ROWS_PER_PASS, n_rows - first), &self.y[first]
            for i in range(n):
                excess[i] = d * means[first + i]
            log1ps(n, excess, logs)
            for i in range(n):
                inverse = 1 / (1 + excess[i])
                share = excess[i] * inverse
                cells[i] = size * (share - logs[i]) - y[i] * inverse
                cells[n + i] = size * (logs[i] - share - share * share) + y[i] * share * inverse
            dots(n, 2, &self.weights[first], cells, part)
            total.slope += part[0]
            total.curvature += part[1]
            first += n
        return total

    cdef Taylor count_terms(self, double d) noexcept nogil:
        """The value of  -weights @ rise(y),  and the derivatives in log(d) that `mean_terms` lacks.

        Written with Stirling's remainder, the large parts of the two Gamma functions never appear.
        """
        cdef double[ROWS_PER_PASS] excess, logs
        cdef double y, weight, inverse, slope, size = 1 / d
        cdef Taylor total = Taylor(0, 0, 0), at_size = stirling_remainder(size), rest
        cdef size_t i, n, first = 0, n_counts = self.counts.shape[0]
        while first < n_counts:
            n = min(<size_t>ROWS_PER_PASS, n_counts - first)
            for i in range(n):
                excess[i] = d * self.counts[first + i]
            log1ps(n, excess, logs)
            for i in range(n):
                y, weight = self.counts[first + i], self.totals[first + i]
                rest, inverse = stirling_remainder(size + y), 1 / (size + y)
                slope = size * (logs[i] + rest.slope - at_size.slope)
                rest.value -= at_size.value
                total.value -= weight * ((y + size - 0.5) * logs[i] - y + rest.value)
                total.slope += weight * (slope + 0.5 * y * inverse)
                total.curvature -= weight * (
                    slope - size * y * inverse * (1 + 0.5 * inverse)
                    + size * size * (rest.curvature - at_size.curvature)
                )
            first += n
        return total

    cdef double evaluate(
        self, size_t first, size_t n, const double* auxiliary, double* values, double* curvature
    ) noexcept nogil:
        cdef const double* y = &self.y[first]
        cdef double[ROWS_PER_PASS] excess, losses
        cdef double loss, mean, inverse
        cdef double d = auxiliary[0], size = 1 / d if d else 0, is_poisson = d == 0
        cdef size_t i
        for i in range(n):
            excess[i] = d * values[i]
        log1ps(n, excess, losses)
        for i in range(n):
            mean, inverse = values[i], 1 / (1 + excess[i])
            losses[i] = (y[i] + size) * losses[i] + is_poisson * mean
            values[i] = (y[i] - mean) * inverse
            curvature[i] = floored(mean * inverse * (1 + d * y[i]) * inverse, fabs(values[i]))
        dots(n, 1, &self.weights[first], losses, &loss)
        return loss

    cdef double stretch(
        self, const double* auxiliary, double* values, double* slopes
    ) noexcept nogil:
        cdef double slope, inverse, d = auxiliary[0]
        cdef Py_ssize_t i
        exponentiate(self.y.shape[0], values)
        for i in range(self.y.shape[0]):
            inverse = 1 / (1 + d * values[i])
            slope = (self.y[i] - values[i]) * inverse
            values[i] *= d * inverse * slope
            if slopes != NULL:
                slopes[i] = slope
        return auxiliary[1]


cdef Taylor stirling_remainder(double x) noexcept nogil:
    """log(Gamma(x)) - (x - 1/2) log(x) + x - log(2 pi) / 2,  with its first two derivatives."""
    cdef double z = x, product = 1, inverses = 0, squares = 0, t, u
    cdef Taylor rest
    while z < STIRLING_FROM:  # Gamma(z + 1) = z Gamma(z), up to where the series is exact
        product, t, z = product * z, 1 / z, z + 1
        inverses, squares = inverses + t, squares + t * t
    t = 1 / z
    u = t * t
    rest.value = t * (1. / 12 - u * (1. / 360 - u * (1. / 1260 - u * (1. / 1680 - u / 1188))))
    rest.slope = -u * (1. / 12 - u * (1. / 120 - u * (1. / 252 - u * (1. / 240 - u / 132))))
    rest.curvature = t * u * (1. / 6 - u * (1. / 30 - u * (1. / 42 - u * (1. / 30 - u * 5 / 66))))
    if z > x:
        rest.value += (z - 0.5) * log(z) - (x - 0.5) * log(x) + x - z - log(product)
        rest.slope += log(z / x) + 0.5 * (1 / x - t) - inverses
        rest.curvature += t - 1 / x + 0.5 * (u - 1 / (x * x)) + squares
    return rest
