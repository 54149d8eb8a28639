"""Newton's method for a group penalty, with one variable for each row in place of each cell.

A row's penalty  t ||b||  is the least value of  (||b||^2 / d + t^2 d) / 2  over d >= 0. Given d,
B is a ridge fit, and what is left of the objective is smooth and convex in d:

    B = solve(G + diag(1 / d), C),   S = B / d[:, None]  (its scores)
    gradient = (t^2 - (S * S).sum(1)) / 2,   hessian = inv(inv(G) + diag(d)) * (S @ S.T)

C has the scores at B = 0. Steps in B itself keep failing on collinear terms, where many rows are
near the kink at zero. In d that kink is a plain bound.

The loss may be a sum of *parts*, each with a G and C of its own: the responses, if their Hessians
differ, or under fusion the clusters' means and the deviations from them.
"""

import numpy as np

from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset
from scipy.linalg.cython_lapack cimport dpotrf, dpotri, dpotrs

from ..block cimport Block, coef_row, is_zero
from ..centring cimport write_means
from ..control cimport RUNNING, Control, reserve
from ..linalg cimport add_outer, larger, squared_norm
from ..penalty.penalties cimport Penalty
from .newton cimport MAX_STOPS, MAX_VARIABLES, Newton, cost_of_step
from .quadratic cimport SHARED, Quadratic

cdef enum:
    MAX_GRAM_CELLS = 1 << 21  # of all parts
    MAX_FITS = 30
    USUAL_STEPS = 2

# Stands in for d = 0, in units of 1 / G[j, j]. The ridge fit then still gives the row's score.
cdef double NO_SLACK = 1e-30
cdef double ROUNDING = 1e-13  # of the objective


cdef class NormNewton(Newton):
    """Takes Newton's steps in d, which `values` holds. Each part of B is (q, `width`).

    A block of one response, or an uneven one under fusion, takes `Newton`'s steps in B instead.
    """

    cdef bint by_norms, is_even
    cdef int n_parts, width
    cdef double[::1] thresholds, floors, weights, squares  # t, the least d, 1 / d, ||S[j]||^2
    # By part, and column-major: G and the factor of its ridge (q, q), and C and B (q, width).
    cdef double* grams
    cdef double* ridges
    cdef double* targets
    cdef double* fits

    def __init__(self, Penalty penalty not None, Control control not None):
        super().__init__(penalty, control)
        self.thresholds, self.floors, self.weights, self.squares = np.empty((4, MAX_VARIABLES))

    cdef double list_variables(self, Quadratic model, const Block* block) noexcept nogil:
        cdef int i, q = 0
        self.is_even = model.is_even
        self.by_norms = block.size > 1 and (model.is_even or not block.fusion)
        if not self.by_norms:
            return Newton.list_variables(self, model, block)
        self.n_parts = 1 + (block.fusion > 0) if model.is_even else block.size
        self.width = block.size if model.is_even else 1
        for i in range(block.n_terms):
            if not is_zero(coef_row(block, i), block.size):
                if <size_t>self.n_parts * q * q > MAX_GRAM_CELLS:
                    return INFINITY
                self.row_terms[q] = i
                q += 1
        self.n_rows = self.n_variables = q
        # In factorizations: three for each part, and five for the step in d and its stops.
        return USUAL_STEPS * (3 * self.n_parts + 5) * cost_of_step(q)

    cdef bint find_step(
        self, Quadratic model, const Block* block, double alpha, const double* scores
    ) noexcept nogil:
        if not self.by_norms:
            return Newton.find_step(self, model, block, alpha, scores)
        cdef size_t q = self.n_rows
        cdef size_t grams = self.n_parts * q * q, fits = self.n_parts * q * self.width
        if not reserve(&self.space, 2 * (grams + fits) + q * (q + 1 + MAX_STOPS), self.control):
            return False
        self.grams, self.ridges = self.space.values, self.space.values + grams
        self.targets, self.fits = self.ridges + grams, self.ridges + grams + fits
        return self.set_up(model, block, alpha, scores) and self.minimize(self.fits + fits)

    cdef void write(self, const Block* block, bint is_short, double* out) noexcept nogil:
        if not self.by_norms:
            Newton.write(self, block, is_short, out)
            return
        cdef size_t q = self.n_rows, j, column
        cdef int k
        cdef double* step
        memset(out, 0, <size_t>block.n_terms * block.size * sizeof(double))
        for j in range(q):
            step = out + <size_t>self.row_terms[j] * block.size
            for column in range(<size_t>self.n_parts * self.width):
                if self.values[j] > self.floors[j]:
                    step[column % block.size] += self.fits[column * q + j]
            for k in range(block.size):
                step[k] -= coef_row(block, self.row_terms[j])[k]

    cdef bint set_up(
        self, Quadratic model, const Block* block, double alpha, const double* scores
    ) noexcept nogil:
        """Write each part's G and C, and start from the d that suits the block's coefficients."""
        cdef size_t q = self.n_rows, j, column, part, at
        cdef int term, first = block.members[0]
        cdef double* gram
        cdef double* row
        cdef double length
        for j in range(q):
            row, term = coef_row(block, self.row_terms[j]), block.terms[self.row_terms[j]]
            self.split(block, row, self.fits + j)
            self.split(block, scores + <size_t>self.row_terms[j] * block.size, self.targets + j)
            self.thresholds[j] = alpha * self.penalty.l1[term, first] * sqrt(block.size)
            self.floors[j] = INFINITY
            length = sqrt(squared_norm(row, block.size))
            self.values[j] = length / self.thresholds[j] if self.thresholds[j] else INFINITY
        for part in range(<size_t>self.n_parts):
            gram = self.grams + part * q * q
            if not model.write_hessian(
                SHARED if self.is_even else part, &self.row_terms[0], q, gram, q
            ):
                return False
            for j in range(q * q if self.is_even and part else 0):
                gram[j] *= 1 + 2 * block.fusion
            for j in range(q):
                for column in range(<size_t>self.width):
                    at = (part * self.width + column) * q
                    add_outer(q, 1, gram + j * q, self.fits + at + j, self.targets + at)
                gram[j * q + j] += alpha * self.penalty.l2[block.terms[self.row_terms[j]], first]
                if gram[j * q + j] > 0:  # a term may be constant where one response is observed
                    self.floors[j] = min(self.floors[j], NO_SLACK / gram[j * q + j])
        return True

    cdef void split(self, const Block* block, const double* row, double* out) noexcept nogil:
        """Write a row's share of each part's columns, with a stride of q."""
        cdef size_t q = self.n_rows, k, m = block.size
        cdef double* means = &self.factors[0]
        if block.fusion:
            write_means(block, row, means)
        for k in range(m):
            out[k * q] = means[k] if block.fusion else row[k]
            if block.fusion:
                out[(m + k) * q] = row[k] - means[k]

    cdef bint minimize(self, double* hessian) noexcept nogil:
        """Take steps in d, halving those that overshoot. Leave the last fit in `fits`."""
        cdef int j, q = self.n_rows
        cdef double best = INFINITY, objective, share = 0
        cdef double* direction = hessian + <size_t>q * q
        for _ in range(MAX_FITS):
            objective = self.fit_ridge()
            if objective == INFINITY or self.control.status != RUNNING:
                return False
            if objective > best + ROUNDING * fabs(best):
                share = -0.5 * fabs(share)
            else:
                best, share = objective, 1
                if not (self.expand(hessian, direction) and self.solve(hessian, direction)):
                    break
            for j in range(q):
                self.values[j] = larger(self.values[j] + share * self.full_step[j], 0)
        else:
            self.fit_ridge()
        self.n_stops = 0
        return True

    cdef double fit_ridge(self) noexcept nogil:
        """Solve for B at the present d. Return the objective, but for a constant."""
        cdef int j, q = self.n_rows, failed = 0
        cdef size_t cells = <size_t>q * self.width, part, at
        cdef double objective = 0
        cdef double* ridge
        memcpy(self.ridges, self.grams, sizeof(double) * self.n_parts * q * q)
        memcpy(self.fits, self.targets, sizeof(double) * self.n_parts * cells)
        for j in range(q):
            self.values[j] = larger(self.values[j], self.floors[j])
            self.weights[j], self.squares[j] = 1 / self.values[j], 0
            if self.thresholds[j]:
                objective += 0.5 * self.thresholds[j] ** 2 * self.values[j]
        for part in range(<size_t>self.n_parts):
            ridge = self.ridges + part * q * q
            for j in range(q):
                ridge[<size_t>j * q + j] += self.weights[j]
            dpotrf("L", &q, ridge, &q, &failed)
            if failed:
                return INFINITY
            dpotrs("L", &q, &self.width, ridge, &q, self.fits + part * cells, &q, &failed)
        for at in range(self.n_parts * cells):
            objective -= 0.5 * self.targets[at] * self.fits[at]
            self.squares[at % q] += (self.fits[at] * self.weights[at % q]) ** 2
        return objective

    cdef bint expand(self, double* hessian, double* direction) noexcept nogil:
        """Write Newton's system in d, and list its bounds. False if d is close enough already."""
        cdef size_t q = self.n_rows, i, j, part
        cdef double error = 0
        for j in range(q):
            if not self.is_held(j):
                error = larger(error, fabs(sqrt(self.squares[j]) / self.thresholds[j] - 1))
        if error <= larger(0.1 * self.penalty.tol, 1e3 * ROUNDING):
            return False
        memset(hessian, 0, q * (q + 1) * sizeof(double))
        for part in range(<size_t>self.n_parts):
            self.add_part(part, hessian, direction)
        self.expansion.begin(q, 1, hessian, direction)
        for j in range(q):
            if self.is_held(j):
                for i in range(q):
                    hessian[i * q + j] = hessian[j * q + i] = i == j
                direction[j] = 0
                continue
            direction[j] = 0.5 * self.squares[j]
            self.expansion.row, self.expansion.variable[0] = &self.values[j], j
            self.expansion.add_abs(0, 0.5 * self.thresholds[j] ** 2)
        return True

    cdef inline bint is_held(self, int j) noexcept nogil:
        """Whether a row has no penalty, or is zero and should stay so."""
        return self.thresholds[j] == 0 or (
            self.values[j] == self.floors[j] and self.squares[j] <= self.thresholds[j] ** 2
        )

    cdef void add_part(self, size_t part, double* hessian, double* work) noexcept nogil:
        """Add one part's term to the lower triangle of the (q, q) Hessian in d.

        With W = diag(1 / d) and A = inv(G + W), its first factor is

            inv(inv(G) + diag(d)) = W - W @ A @ W = W @ A @ G.

        The last form spares the diagonal a difference of large numbers.
        """
        cdef int n = self.n_rows, failed = 0
        cdef size_t q = n, i, j, k
        cdef double* inverse = self.ridges + part * q * q
        cdef const double* gram = self.grams + part * q * q
        cdef const double* fit = self.fits + part * q * self.width
        cdef const double* w = &self.weights[0]
        cdef double own
        dpotri("L", &n, inverse, &n, &failed)
        for j in range(q):
            # work[j:] = (B @ B.T)[j:, j]
            memset(work + j, 0, (q - j) * sizeof(double))
            for k in range(<size_t>self.width):
                add_outer(q - j, 1, fit + k * q + j, fit + k * q + j, work + j)
            own = 0
            for i in range(q):
                own += inverse[min(i, j) * q + max(i, j)] * gram[j * q + i]
            hessian[j * q + j] += w[j] * own * (w[j] * w[j] * work[j])
            for i in range(j + 1, q):
                hessian[j * q + i] -= (w[i] * w[j]) ** 2 * inverse[j * q + i] * work[i]
