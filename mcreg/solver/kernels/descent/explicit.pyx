"""A `Quadratic` with its (q, q) matrices written out, so that a sweep need not read the data.

    image = H @ D,  (q, m),  or  G @ D  if the quadratic is even

The matrices stay in the block's cache, and are updated from one alpha to the next. Moves reach the
image in batches, which saves most of the traffic to memory. False means that the work was stopped.
"""

import numpy as np

cimport cython
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from ..centring cimport add_deviations, apply_coupling
from ..control cimport Control, Scratch, allocate, release, reserve
from ..linalg cimport add_batch, padded
from ..storage.submatrix cimport write_submatrix
from .quadratic cimport SHARED

cdef enum:
    # Once one term in this many is new, a matrix is written anew faster than it is updated.
    TERMS_PER_NEW = 5


@cython.final
cdef class ExplicitQuadratic(Quadratic):
    def __init__(self, int n_terms, Control control not None):
        super().__init__(control)
        self.counting = np.arange(n_terms, dtype=np.intc)
        self.old_rows, self.new_rows = np.empty((2, n_terms), dtype=np.intc)

    cdef bint match(self, const Block* block, Cache* cache) noexcept nogil:
        """Compare the cache's terms with the block's, which then take their place."""
        cdef int i, old = 0
        self.n_old, self.n_new = cache.n_terms, 0
        for i in range(block.n_terms):
            while old < cache.n_terms and cache.terms[old] < block.terms[i]:
                old += 1
            self.old_rows[i] = old
            if old == cache.n_terms or cache.terms[old] != block.terms[i]:
                self.old_rows[i] = -1
                self.new_rows[self.n_new] = i
                self.n_new += 1
        free(cache.terms)
        cache.n_terms = block.n_terms
        cache.terms = <int*>allocate(block.n_terms * sizeof(int), self.control)
        if cache.terms != NULL:
            memcpy(cache.terms, block.terms, block.n_terms * sizeof(int))
        return cache.terms != NULL

    cdef bint take(self, ImplicitQuadratic source, Cache* cache, bint is_reweighed) noexcept nogil:
        """After `match`: bring the cache's matrices up to date, and use them."""
        cdef int count = source.block.n_terms, response
        cdef int first = SHARED if source.is_even or source.block.fusion else 0
        cdef int end = 0 if source.is_even else source.block.size
        cdef size_t cells = padded(count) * count, old_cells = padded(self.n_old) * self.n_old
        cdef Scratch old = cache.matrices
        cdef bint is_known, is_done = True
        if old.allocation == NULL or is_reweighed or self.n_new or count != self.n_old:
            cache.matrices = Scratch(NULL, NULL, 0)
            is_done = reserve(&cache.matrices, cells * (end - first), self.control)
            for response in range(first, end):
                is_known = old.allocation != NULL and (response == SHARED or not is_reweighed)
                is_done = is_done and self.update(
                    source, response,
                    old.values + (response - first) * old_cells if is_known else NULL,
                    cache.matrices.values + (response - first) * cells,
                )
            release(&old)
        self.places, self.stride = &self.counting[0], padded(count)
        self.shared = cache.matrices.values if first == SHARED else NULL
        self.own = NULL if source.is_even else cache.matrices.values - first * cells
        return is_done and self.stand_in_for(source)

    cdef bint update(
        self, ImplicitQuadratic source, int response, const double* old, double* matrix
    ) noexcept nogil:
        """Write one matrix, reusing the entries of the cached one, `old`, unless that is NULL."""
        cdef int a, b, count = source.block.n_terms
        cdef size_t stride = padded(count)
        cdef const int* old_rows = &self.old_rows[0]
        cdef const int* new_rows = &self.new_rows[0]
        for a in range(count):
            memset(matrix + (a + 1) * stride - 8, 0, 8 * sizeof(double))
        if old == NULL or self.n_new * TERMS_PER_NEW > count:
            return source.write_hessian(response, &self.counting[0], count, matrix, stride)
        write_submatrix(old, padded(self.n_old), old_rows, count, matrix, stride)
        if not source.write_columns(response, new_rows, self.n_new, matrix, stride):
            return False
        for a in range(count):
            for b in range(self.n_new if old_rows[a] >= 0 else 0):
                matrix[a * stride + new_rows[b]] = matrix[new_rows[b] * stride + a]
        return True

    cdef bint view(self, Quadratic source, const double* gram, size_t n_terms) noexcept nogil:
        """Use the storage's own (p, p) matrix G without a copy. The source must be even."""
        self.places, self.stride = source.block.terms, n_terms
        self.shared, self.own = gram, NULL
        return self.stand_in_for(source)

    cdef bint stand_in_for(self, Quadratic source) noexcept nogil:
        cdef size_t q, size = source.block.size
        self.block = source.block
        self.is_even = source.is_even
        self.scores = source.scores
        self.curvatures = source.curvatures
        self.couplings = source.couplings
        self.image_cells = self.stride * size
        if not reserve(&self.space, 2 * BATCH * size, self.control):
            return False
        for q in range(<size_t>BATCH):
            self.shared_moves[q] = self.space.values + q * size
            self.own_moves[q] = self.shared_moves[q] + BATCH * size
        return True

    cdef const double* column(self, int response, int i) noexcept nogil:
        if response == SHARED:
            return self.shared + self.places[i] * self.stride
        return self.own + (<size_t>response * self.block.n_terms + i) * self.stride

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        cdef double* shared = self.shared_moves[self.n_waiting]
        cdef double* own = self.own_moves[self.n_waiting]
        cdef int k
        for k in range(self.block.size):
            shared[k] = move[k] if self.is_even else 0
            own[k] = move[k]
        if not self.is_even:
            add_deviations(self.block, 2 * self.block.fusion, move, shared)
        self.waiting[self.n_waiting] = i
        self.n_waiting += 1
        if self.n_waiting == BATCH:
            self.flush(image)

    cdef void flush(self, double* image) noexcept nogil:
        cdef const double* columns[BATCH]
        cdef const double* moves[BATCH]
        cdef int k, q, count = self.n_waiting
        self.n_waiting = 0
        if self.shared != NULL:
            for q in range(count):
                columns[q], moves[q] = self.column(SHARED, self.waiting[q]), self.shared_moves[q]
            add_batch(self.stride, self.block.size, count, columns, moves, image)
        for k in range(0 if self.is_even else self.block.size):
            for q in range(count):
                columns[q], moves[q] = self.column(k, self.waiting[q]), self.own_moves[q] + k
            add_batch(self.stride, 1, count, columns, moves, image + k * self.stride)

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        cdef int k, q, size = self.block.size, place = self.places[i]
        cdef double entry
        for k in range(size):
            out[k] = image[k * self.stride + place]
        for q in range(self.n_waiting):
            if self.shared != NULL:
                entry = self.column(SHARED, self.waiting[q])[place]
                for k in range(size):
                    out[k] += entry * self.shared_moves[q][k]
            for k in range(0 if self.is_even else size):
                out[k] += self.column(k, self.waiting[q])[place] * self.own_moves[q][k]
        if self.is_even:
            apply_coupling(self.block, out)

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef int a, b
        cdef const double* column
        for a in range(count):
            column = self.column(response, rows[a])
            for b in range(count):
                out[<size_t>a * stride + b] = column[self.places[rows[b]]]
        return True
