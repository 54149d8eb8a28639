"""The `Quadratic` of one step of IRLS, in which each response weighs the rows in its own way.

    H_k = Z' D_k Z - means[:, k] @ means[:, k].T,   D_k = diag(weights[:, k])
    means[:, k] = Z' D_k F @ inv(L_k).T,            L_k = cholesky(F' D_k F)

Z (n, q) has the storage's columns, F (n, f) those of the free terms, and `weights` is (n, m). The
last term of H_k eliminates the free terms. For an intercept that centres each term at its weighted
mean, so descent does not crawl when a few rows have most of the weight. An image is the storage's,
of the weighted fitted values, followed by the (m, f) sums of `means` times the change in B.

The corrections of `Likelihood.write_corrections` are eliminated too, as free terms with a score of
0. Without them IRLS would crawl on strong signals. The second is added to H_k, not subtracted, so
its pivot is negative, and it has the sign -1 wherever two `means` are multiplied.
"""

import numpy as np

cimport cython
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

from ..centring cimport add_deviations
from ..control cimport Control, Scratch, release, reserve
from ..linalg cimport dot_squares, larger, multiply, squared_norm
from .quadratic cimport SHARED

# A term that is constant where a response has weight has no curvature there but rounding.
cdef double LEAST_CURVATURE = 1e-11
# Free terms may be collinear where a response has weight. This much damping keeps their moves the
# shortest, and so their fit sane in the other rows.
cdef double DAMPING = 1e-12


@cython.final
cdef class WeightedQuadratic(ImplicitQuadratic):
    def __init__(self, Likelihood objective not None, Control control not None):
        super().__init__(objective.rows, control)
        self.objective = objective
        self.n_free = objective.n_free + objective.n_corrections
        self.n_positive = self.n_free - (objective.n_corrections == 2)
        self.deviations = np.zeros(objective.n_responses)

    cdef size_t count_weights(self, size_t size) noexcept nogil:
        """The length of `Likelihood.evaluate`'s curvatures, with any corrections after them."""
        cdef size_t count = self.objective.n_corrections
        return (self.storage.image_size * (1 + count) + (count > 0)) * size

    cdef bint weigh(
        self, const Block* block, Cache* cache, const double* curvatures, const int* old_rows,
        size_t n_old,
    ) noexcept nogil:
        """Take the weights from `Likelihood.evaluate`, or keep the cache's if those are NULL.

        The last two arguments are from `ExplicitQuadratic.match`. False if memory ran out.
        """
        cdef size_t length = self.storage.image_size, n = self.objective.rows.n_rows
        cdef size_t f = self.n_free, size = block.size, count = block.n_terms
        cdef size_t cells = count * size, n_weights = self.count_weights(size), a, i, k, cell, old
        cdef Scratch sums = Scratch(NULL, NULL, 0)
        if not (
            reserve(&self.space, (length + size) * f + 3 * cells + count, self.control)
            and reserve(&cache.weights, n_weights + (1 + f * f) * size, self.control)
            and reserve(&sums, (1 + f) * cells, self.control)
        ):
            return False
        self.weights = cache.weights.values
        self.totals = self.weights + n_weights
        self.own_curvatures = self.weights + (1 + self.objective.n_corrections) * length * size
        self.factors = self.totals + size
        cdef double* squares = sums.values
        self.means = squares + cells
        cdef double* columns = self.space.values  # D_k F, as images
        self.free_scores = columns + length * f
        self.own_scores = self.free_scores + size * f
        self.floors = self.own_scores + cells
        cdef double* diagonal = self.floors + cells
        cdef double* couplings = diagonal + cells
        cdef double* weights
        cdef double* means
        self.block = block
        self.image_cells = (length + f) * size
        self.scores, self.curvatures, self.couplings = self.own_scores, diagonal, couplings

        if curvatures != NULL:
            memcpy(self.weights, curvatures, n_weights * sizeof(double))
        for i in range(count):
            couplings[i] = 2 * block.fusion * self.objective.gram_diagonal[block.terms[i]]
        for k in range(size):
            weights = self.weights + k * length
            for a in range(<size_t>self.objective.n_free):
                multiply(n, weights, &self.objective.free[0, a], columns + a * length)
                memset(columns + a * length + n, 0, (length - n) * sizeof(double))
            for a in range(self.objective.n_corrections):
                memcpy(
                    columns + (self.objective.n_free + a) * length,
                    weights + (1 + a) * size * length, length * sizeof(double),
                )
            if curvatures != NULL:
                self.totals[k] = dot_squares(n, &self.objective.root[0], weights)
                self.factorize(k, columns)
            for i in range(count):
                cell = i * size + k
                means = self.means + cell * f
                if curvatures == NULL and old_rows[i] >= 0:
                    old = old_rows[i] * size + k
                    squares[cell] = cache.sums.values[old]
                    memcpy(means, cache.sums.values + n_old * size + old * f, f * sizeof(double))
                else:
                    squares[cell] = self.objective.rows.weighted_squares(block.terms[i], weights)
                    self.storage.term_products(block.terms[i], columns, f, means)
                    self.forward(k, means, f)
                self.floors[cell] = LEAST_CURVATURE * (
                    squares[cell] + couplings[i]
                    + self.totals[k] * self.objective.gram_diagonal[block.terms[i]]
                )
                diagonal[cell] = squares[cell] - self.overlap(cell, means)
                diagonal[cell] = larger(diagonal[cell], self.floors[cell])
        release(&cache.sums)
        cache.sums = sums
        return True

    cdef void factorize(self, size_t k, const double* columns) noexcept nogil:
        """Find L_k, from the `columns` D_k F."""
        cdef size_t a, b, f = self.n_free, length = self.storage.image_size
        cdef int first_free = self.objective.n_terms - self.objective.n_free
        cdef double* row
        cdef double least = DAMPING * self.totals[k]
        for a in range(f):
            row = self.factors + (k * f + a) * f
            if a < <size_t>self.objective.n_free:
                self.storage.term_products(first_free + a, columns, a + 1, row)
            else:
                memset(row, 0, a * sizeof(double))
                for b in range(<size_t>self.objective.n_free):
                    self.storage.term_products(first_free + b, columns + a * length, 1, row + b)
                row[a] = self.own_curvatures[k]
            self.forward(k, row, a)
            if a < self.n_positive:
                row[a] = sqrt(larger(row[a] + least - squared_norm(row, a), least))
            else:
                row[a] = sqrt(1 + squared_norm(row, a))

    cdef void forward(self, size_t k, double* values, size_t count) noexcept nogil:
        """values = solve(L_k[:count, :count], values)"""
        cdef size_t a, b, f = self.n_free
        cdef const double* factor = self.factors + k * f * f
        for a in range(count):
            for b in range(a):
                values[a] -= factor[a * f + b] * values[b]
            values[a] /= factor[a * f + a]

    cdef inline double sign(self, size_t a) noexcept nogil:
        return 1 if a < self.n_positive else -1

    cdef inline double overlap(self, size_t cell, const double* other) noexcept nogil:
        """The product of a cell's f means with `other`."""
        cdef double total = 0
        cdef size_t a
        for a in range(self.n_free):
            total += self.sign(a) * self.means[cell * self.n_free + a] * other[a]
        return total

    cdef bint is_idle(self, size_t cell, double negligible) noexcept nogil:
        """Whether nothing but rounding can move a cell."""
        return (
            self.block.fusion == 0
            and self.curvatures[cell] == self.floors[cell]
            and fabs(self.scores[cell]) <= negligible
        )

    cdef void set_scores(self, const double* scores) noexcept nogil:
        """Take the scores, and eliminate the free terms, whose rows come after the others."""
        cdef size_t size = self.block.size, count = self.block.n_terms, a, i, k
        cdef double* free_scores
        for k in range(size):
            free_scores = self.free_scores + k * self.n_free
            memset(free_scores, 0, self.n_free * sizeof(double))
            for a in range(<size_t>self.objective.n_free):
                free_scores[a] = scores[(count + a) * size + k]
            self.forward(k, free_scores, self.n_free)
            for i in range(count):
                self.own_scores[i * size + k] = (
                    scores[i * size + k] - self.overlap(i * size + k, free_scores)
                )

    cdef void find_free_moves(self, double* moves) noexcept nogil:
        """Fill the rows of the free terms, which come after the others' moves."""
        cdef size_t size = self.block.size, count = self.block.n_terms, f = self.n_free, a, b, i, k
        cdef double* own = moves + count * size
        cdef const double* factor
        cdef double move
        for k in range(size):
            # own[:, k] = solve(L_k.T, free_scores[k] - moves[:, k] @ means[:, k])
            factor = self.factors + k * f * f
            for a in reversed(range(f)):
                move = self.free_scores[k * f + a]
                for i in range(count):
                    move -= self.means[(i * size + k) * f + a] * moves[i * size + k]
                move *= self.sign(a)
                for b in range(a + 1, f):
                    move -= factor[b * f + a] * own[b * size + k]
                own[a * size + k] = move / factor[a * f + a]

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        cdef size_t length = self.storage.image_size, size = self.block.size, f = self.n_free, a, k
        memset(&self.deviations[0], 0, size * sizeof(double))
        add_deviations(self.block, 2 * self.block.fusion, move, &self.deviations[0])
        for k in range(size):
            if move[k] != 0 or self.deviations[k] != 0:
                self.objective.rows.add_weighted(
                    self.block.terms[i], move[k], self.weights + k * length, self.deviations[k],
                    image + k * length,
                )
                for a in range(f):
                    image[size * length + k * f + a] += self.means[(i * size + k) * f + a] * move[k]

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        cdef size_t length = self.storage.image_size, size = self.block.size, k
        self.storage.term_products(self.block.terms[i], image, size, out)
        for k in range(size):
            out[k] -= self.overlap(i * size + k, image + size * length + k * self.n_free)

    cdef const double* row_weights(self, int response) noexcept nogil:
        cdef size_t length = self.storage.image_size
        return NULL if response == SHARED else self.weights + response * length

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef size_t a
        if not ImplicitQuadratic.write_hessian(self, response, rows, count, out, stride):
            return False
        for a in range(0 if response == SHARED else <size_t>count):
            self.eliminate(response, rows[a], rows, count, out + a * stride)
            out[a * stride + a] = self.curvatures[<size_t>rows[a] * self.block.size + response]
        return True

    cdef bint write_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef size_t a, i
        if not ImplicitQuadratic.write_columns(self, response, rows, count, out, stride):
            return False
        for a in range(0 if response == SHARED else <size_t>count):
            i = rows[a]
            self.eliminate(response, i, NULL, self.block.n_terms, out + i * stride)
            out[i * stride + i] = self.curvatures[i * self.block.size + response]
        return True

    cdef void eliminate(
        self, size_t k, int i, const int* rows, int count, double* column
    ) noexcept nogil:
        """column -= means[rows, k] @ means[i, k],  where NULL stands for all rows."""
        cdef size_t f = self.n_free, stride = self.block.size * f, a
        cdef const double* means
        cdef double own
        cdef int b
        for a in range(f):
            means = self.means + k * f + a
            own = self.sign(a) * means[i * stride]
            for b in range(count):
                column[b] -= own * means[(b if rows == NULL else rows[b]) * stride]
