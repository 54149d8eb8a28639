"""The `Quadratic` of one step of IRLS, in which each response weighs the rows in its own way.

    H_k = Z' diag(weights[:, k]) Z - totals[k] * outer(means[:, k], means[:, k])

Z (n, q) has the storage's columns, `weights` is (n, m), `totals` (m,) and `means` (q, m). The last
term eliminates a free intercept. That centres each term at its weighted mean, so descent does not
crawl when a few rows have most of the weight. An image is the storage's, of the weighted fitted
values, followed by  (means * D).sum(axis=0).
"""

import numpy as np

from libc.math cimport fabs
from libc.string cimport memcpy, memset

from ..centring cimport add_deviations
from ..control cimport Control, Scratch, release, reserve
from ..linalg cimport dots, larger, multiply
from .quadratic cimport SHARED

# A term that is constant where a response has weight has no curvature there but rounding.
cdef double LEAST_CURVATURE = 1e-11


cdef class WeightedQuadratic(ImplicitQuadratic):
    def __init__(self, Likelihood objective not None, Control control not None):
        super().__init__(objective.rows, control)
        self.objective = objective
        self.deviations = np.zeros(objective.n_responses)

    cdef bint weigh(
        self, const Block* block, Cache* cache, const double* curvatures, const int* old_rows,
        size_t n_old,
    ) noexcept nogil:
        """Take the weights from `Likelihood.evaluate`, or keep the cache's if those are NULL.

        The last two arguments are from `ExplicitQuadratic.match`. False if memory ran out.
        """
        cdef size_t length = self.storage.image_size, n = self.objective.rows.n_rows
        cdef size_t size = block.size, count = block.n_terms, cells = count * size, i, k, cell
        cdef Scratch sums = Scratch(NULL, NULL, 0)
        cdef bint is_centred = self.objective.has_free_intercept
        if not (
            reserve(&self.space, length + 3 * cells + count, self.control)
            and reserve(&cache.weights, (length + 1) * size, self.control)
            and reserve(&sums, 2 * cells, self.control)
        ):
            return False
        self.weights = cache.weights.values
        self.totals = self.weights + length * size
        self.means = sums.values
        cdef double* squares = self.means + cells
        cdef double* column = self.space.values
        self.own_scores = column + length
        self.floors = self.own_scores + cells
        cdef double* diagonal = self.floors + cells
        cdef double* couplings = diagonal + cells
        self.block = block
        self.image_cells = (length + 1) * size
        self.scores, self.curvatures, self.couplings = self.own_scores, diagonal, couplings

        if curvatures != NULL:
            memcpy(self.weights, curvatures, length * size * sizeof(double))
        memset(column + n, 0, (length - n) * sizeof(double))
        memset(self.means, 0, cells * sizeof(double))
        for i in range(count):
            couplings[i] = 2 * block.fusion * self.objective.gram_diagonal[block.terms[i]]
        for k in range(size):
            multiply(n, self.weights + k * length, &self.objective.root[0], column)
            dots(n, 1, column, &self.objective.root[0], &self.totals[k])
            for i in range(count):
                cell = i * size + k
                if curvatures == NULL and old_rows[i] >= 0:
                    self.means[cell] = cache.sums.values[old_rows[i] * size + k]
                    squares[cell] = cache.sums.values[(n_old + old_rows[i]) * size + k]
                else:
                    if is_centred:
                        self.storage.term_products(block.terms[i], column, 1, self.means + cell)
                        self.means[cell] /= self.totals[k]
                    squares[cell] = self.objective.rows.weighted_squares(
                        block.terms[i], self.weights + k * length
                    )
                self.floors[cell] = LEAST_CURVATURE * (
                    squares[cell] + couplings[i]
                    + self.totals[k] * self.objective.gram_diagonal[block.terms[i]]
                )
                diagonal[cell] = larger(
                    squares[cell] - self.totals[k] * self.means[cell] ** 2, self.floors[cell]
                )
        release(&cache.sums)
        cache.sums = sums
        return True

    cdef bint is_idle(self, size_t cell, double negligible) noexcept nogil:
        """Whether nothing but rounding can move a cell."""
        return (
            self.block.fusion == 0
            and self.curvatures[cell] == self.floors[cell]
            and fabs(self.scores[cell]) <= negligible
        )

    cdef void set_scores(self, const double* scores) noexcept nogil:
        """Take the scores, and eliminate a free intercept, whose row comes after the others."""
        cdef size_t size = self.block.size, cells = self.block.n_terms * size, i, k
        memcpy(self.own_scores, scores, cells * sizeof(double))
        for i in range(<size_t>self.block.n_terms if self.objective.has_free_intercept else 0):
            for k in range(size):
                self.own_scores[i * size + k] -= self.means[i * size + k] * scores[cells + k]

    cdef void find_intercept_moves(self, const double* scores, double* moves) noexcept nogil:
        """Fill the row of a free intercept, which comes after the others in both arguments."""
        cdef size_t size = self.block.size, cells = self.block.n_terms * size, i, k
        for k in range(size):
            moves[cells + k] = scores[cells + k] / self.totals[k]
            for i in range(<size_t>self.block.n_terms):
                moves[cells + k] -= self.means[i * size + k] * moves[i * size + k]

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        cdef size_t length = self.storage.image_size, size = self.block.size, k
        memset(&self.deviations[0], 0, size * sizeof(double))
        add_deviations(self.block, 2 * self.block.fusion, move, &self.deviations[0])
        for k in range(size):
            if move[k] != 0 or self.deviations[k] != 0:
                self.objective.rows.add_weighted(
                    self.block.terms[i], move[k], self.weights + k * length, self.deviations[k],
                    image + k * length,
                )
                image[size * length + k] += self.means[i * size + k] * move[k]

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        cdef size_t length = self.storage.image_size, size = self.block.size, k
        self.storage.term_products(self.block.terms[i], image, size, out)
        for k in range(size):
            out[k] -= self.totals[k] * self.means[i * size + k] * image[size * length + k]

    cdef const double* row_weights(self, int response) noexcept nogil:
        cdef size_t length = self.storage.image_size
        return NULL if response == SHARED else self.weights + response * length

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef size_t size = self.block.size
        cdef int a, b
        cdef double factor
        cdef double* column
        if not ImplicitQuadratic.write_hessian(self, response, rows, count, out, stride):
            return False
        for a in range(0 if response == SHARED else count):
            column = out + <size_t>a * stride
            factor = self.totals[response] * self.means[rows[a] * size + response]
            for b in range(count):
                column[b] -= factor * self.means[rows[b] * size + response]
            column[a] = self.curvatures[rows[a] * size + response]
        return True

    cdef bint write_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef size_t size = self.block.size
        cdef int a, b
        cdef double factor
        cdef double* column
        if not ImplicitQuadratic.write_columns(self, response, rows, count, out, stride):
            return False
        for a in range(0 if response == SHARED else count):
            column = out + <size_t>rows[a] * stride
            factor = self.totals[response] * self.means[rows[a] * size + response]
            for b in range(self.block.n_terms):
                column[b] -= factor * self.means[b * size + response]
            column[rows[a]] = self.curvatures[rows[a] * size + response]
        return True
