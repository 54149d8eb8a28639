"""The cumulative logit. A row at level c, between the thresholds t[c - 1] and t[c], has the loss

    softplus(eta - t[c]) + softplus(t[c - 1] - eta) - log(1 - e^(t[c - 1] - t[c]))

`above` = sigmoid(eta - t[c]) and `below` = sigmoid(t[c - 1] - eta) are the chances of a higher and
of a lower level. The auxiliary parameters are the thresholds, in which the loss is convex too.
"""

import numpy as np

from libc.math cimport INFINITY, expm1, fabs, log, log1p

from ..elementary cimport log1ps
from ..linalg cimport dots, larger, smaller
from .families cimport LIMIT, ROWS_PER_PASS, Family, exponentiate, floored, last_step

cdef enum:
    MAX_LEVELS = 128
    MAX_STEPS = 100

MOST_ORDINAL_LEVELS = MAX_LEVELS
cdef double LEAST_PIVOT = 1e-200


cdef class Ordinal(Family):
    """The loss of (n,) `levels`, numbered from 0. There are two or more, each with some weight."""

    cdef int n_levels
    cdef const double[::1] totals  # of each level's weights
    # The rows that have weight, by level: those of level c are rows[starts[c]:starts[c + 1]].
    cdef const Py_ssize_t[::1] rows, starts
    cdef const double[::1] sorted_weights
    cdef const unsigned char[::1] levels

    def __init__(self, levels, weights):
        totals = np.bincount(levels, weights)
        if not (2 <= len(totals) <= MAX_LEVELS and np.all(totals > 0)):
            raise ValueError(f"There must be 2 to {MAX_LEVELS} levels, each with some weight.")
        up_to, beyond = np.cumsum(totals)[:len(totals) - 1], np.cumsum(totals[:0:-1])[::-1]
        super().__init__(levels, weights, np.log(up_to / beyond))
        self.levels = levels = levels.astype(np.uint8)
        rows = np.flatnonzero(weights)
        rows = rows[np.argsort(levels[rows], kind="stable")]
        self.rows, self.sorted_weights = rows, weights[rows]
        self.starts = np.searchsorted(levels[rows], np.arange(len(totals) + 1))
        self.n_levels, self.totals = len(totals), totals
        self.can_stretch = self.is_convex = True

    cdef void write_edges(self, const double* thresholds, double* edges) noexcept nogil:
        """Level c lies between edges[c] and edges[c + 1]."""
        cdef int c
        edges[0], edges[self.n_levels] = -INFINITY, INFINITY
        for c in range(1, self.n_levels):
            edges[c] = thresholds[c - 1]

    cdef double estimate(self, double* eta, double* thresholds, bint is_exact) noexcept nogil:
        cdef double[MAX_LEVELS] step
        cdef double longest, share, closing, gap, loss = 0
        cdef int c, count = self.n_levels - 1
        for _ in range(MAX_STEPS):
            self.find_step(eta, thresholds, step)
            longest = closing = 0
            for c in range(count):
                longest = larger(longest, fabs(step[c]))
            for c in range(1, count):
                gap = thresholds[c] - thresholds[c - 1]
                closing = larger(closing, (step[c - 1] - step[c]) / gap)
            # Damp the step, so that a logistic loss falls (Bach, 2010) and no gap is over halved.
            share = smaller(log1p(longest) / longest if longest > 0.1 else 1, 0.5 / closing)
            for c in range(count):
                thresholds[c] += share * step[c]
            if not larger(longest, closing) > last_step(is_exact):
                break
        for c in range(1, count):
            loss -= self.totals[c] * log(-expm1(thresholds[c - 1] - thresholds[c]))
        return loss

    cdef void find_step(
        self, const double* eta, const double* thresholds, double* step
    ) noexcept nogil:
        """Write Newton's step in the thresholds, whose Hessian is tridiagonal.

        It is diag(own), plus the curvature links[c] in the gap below each threshold c.
        """
        cdef double[MAX_LEVELS + 1] edges, own, links
        cdef double[4] sums
        cdef double push, share
        cdef int c, count = self.n_levels - 1
        self.write_edges(thresholds, edges)
        for c in range(count + 1):
            self.sum_level(c, eta, edges, sums)
            push = 1 / expm1(edges[c + 1] - edges[c]) if 0 < c < count else 0
            links[c] = self.totals[c] * push * (1 + push)
            step[c], own[c] = sums[0] + self.totals[c] * push, sums[2] + LEAST_PIVOT
            if c:
                step[c - 1] -= sums[1] + self.totals[c] * push
                own[c - 1] += sums[3]
        # Elimination in a form without differences, since a narrow gap has a huge link.
        for c in range(1, count):
            share = links[c] / (own[c - 1] + links[c])
            own[c] += share * own[c - 1]
            step[c] += share * step[c - 1]
        step[count] = 0
        for c in reversed(range(count)):
            step[c] = (step[c] + links[c + 1] * step[c + 1]) / (own[c] + links[c + 1])

    cdef void sum_level(
        self, int c, const double* eta, const double* edges, double* sums
    ) noexcept nogil:
        """Over level c's rows, the weighted sums of `above`, `below` and their two slopes."""
        cdef double[4 * ROWS_PER_PASS] cells
        cdef double[4] part
        cdef double inverse
        cdef Py_ssize_t i, n, first = self.starts[c]
        cdef const Py_ssize_t* rows
        sums[0] = sums[1] = sums[2] = sums[3] = 0
        while first < self.starts[c + 1]:
            n, rows = min(<Py_ssize_t>ROWS_PER_PASS, self.starts[c + 1] - first), &self.rows[first]
            for i in range(n):
                cells[i], cells[n + i] = eta[rows[i]] - edges[c + 1], edges[c] - eta[rows[i]]
            exponentiate(2 * n, cells)
            for i in range(2 * n):
                inverse = 1 / (1 + cells[i])
                cells[i] *= inverse
                cells[2 * n + i] = cells[i] * inverse
            dots(n, 4, &self.sorted_weights[first], cells, part)
            for i in range(4):
                sums[i] += part[i]
            first += n

    cdef void write_log_odds(
        self, size_t first, size_t n, const double* edges, const double* eta, double* out
    ) noexcept nogil:
        """out (2 n,) = the log odds of `above` for n rows from `first`, and then of `below`."""
        cdef const unsigned char* levels = &self.levels[first]
        cdef size_t i
        for i in range(n):
            out[i], out[n + i] = eta[i] - edges[levels[i] + 1], edges[levels[i]] - eta[i]

    cdef double evaluate(
        self, size_t first, size_t n, const double* thresholds, double* values, double* curvature
    ) noexcept nogil:
        cdef double[MAX_LEVELS + 1] edges
        cdef double[2 * ROWS_PER_PASS] odds, losses
        cdef double[ROWS_PER_PASS] either
        cdef double[2] parts
        cdef double inverse, not_above, not_below, above, below
        cdef size_t i
        self.write_edges(thresholds, edges)
        self.write_log_odds(first, n, edges, values, odds)
        for i in range(n):  # what the bound on exponents takes off the loss
            losses[n + i] = larger(larger(odds[i], odds[n + i]) - LIMIT, 0)
        exponentiate(2 * n, odds)
        for i in range(n):
            either[i] = odds[i] + odds[n + i] + odds[i] * odds[n + i]
            inverse = 1 / (1 + either[i])
            not_above, not_below = inverse * (1 + odds[n + i]), inverse * (1 + odds[i])
            above, below = odds[i] * not_above, odds[n + i] * not_below
            values[i] = below - above
            curvature[i] = floored(above * not_above + below * not_below, fabs(values[i]))
        log1ps(n, either, losses)
        dots(n, 2, &self.weights[first], losses, parts)
        return parts[0] + parts[1]

    cdef double stretch(
        self, const double* thresholds, double* values, double* slopes
    ) noexcept nogil:
        # Larger coefficients want wider gaps: each threshold moves by its distance from the first.
        cdef double[MAX_LEVELS + 1] edges
        cdef double[2 * ROWS_PER_PASS] odds
        cdef double total = 0, gap, push, upper, lower, high, low
        cdef size_t i, n, first = 0, n_rows = self.y.shape[0]
        cdef int c
        self.write_edges(thresholds, edges)
        while first < n_rows:
            n = min(<size_t>ROWS_PER_PASS, n_rows - first)
            self.write_log_odds(first, n, edges, values + first, odds)
            exponentiate(2 * n, odds)
            for i in range(n):
                c = self.levels[first + i]
                high = edges[min(c + 1, self.n_levels - 1)] - edges[1]
                low = edges[max(c, 1)] - edges[1]
                upper = high / (odds[i] + 2 + 1 / odds[i])
                lower = low / (odds[n + i] + 2 + 1 / odds[n + i])
                values[first + i] = upper + lower
                total += self.weights[first + i] * (upper * high + lower * low)
            first += n
        for c in range(1, self.n_levels - 1):
            gap = edges[c + 1] - edges[c]
            push = 1 / expm1(gap)
            total += self.totals[c] * push * (1 + push) * gap * gap
        return total
