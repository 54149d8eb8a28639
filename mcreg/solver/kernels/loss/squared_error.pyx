"""The fast path: Gaussian responses that share their rows and weights W. For B (p, m),

    smooth = tr(yy - 2 B'xy + B'GB) / 2 + fusion * tr(B'GBP),

where G = X'WX, xy = X'WY (p, r) and yy = Y'WY (r, r). Centring has removed any intercept.
"""

import numpy as np

from libc.string cimport memcpy

from ..block cimport Block, coef_row
from ..centring cimport add_column_deviations
from ..storage.dense cimport GramStorage


cdef class SquaredError(Objective):
    def __init__(self, storage, penalty, gram_diagonal, xy, yy):
        super().__init__(storage, penalty, gram_diagonal, yy)
        if xy.shape != (self.n_terms, self.n_responses):
            raise ValueError("The parts of the objective differ in shape.")
        self.has_gram = isinstance(storage, GramStorage)
        self.xy = np.asfortranarray(xy)
        self.null_deviance = yy.diagonal().copy()
        self.base_size = np.sqrt(yy.diagonal())
        self.response_spread = self.base_size
        self.max_curvature = np.ones(self.n_responses)

    cdef size_t cache_cells(self, const Block* block) noexcept nogil:
        if self.storage.repays_kept_gram(block.n_terms):
            return <size_t>block.n_terms * block.n_terms
        return 0

    cdef void before_products(self, Block* block, double* out) noexcept nogil:
        memcpy(out, block.image, self.storage.image_size * sizeof(double) * block.size)

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        cdef size_t p = self.n_terms, j
        cdef int i, k
        cdef const double* xy
        cdef double* column
        cdef double sign
        for k in range(block.size):
            column, xy, sign = products + k * p, &self.xy[0, block.members[k]], block.signs[k]
            block.loss[k] = self.null_deviance[block.members[k]]
            for i in range(block.n_terms):
                j = block.terms[i]
                block.loss[k] += coef_row(block, i)[k] * (column[j] - 2 * sign * xy[j])

        add_column_deviations(block, 2 * block.fusion, products, p, p, NULL, products)
        block.smooth = 0
        for k in range(block.size):
            column, xy, sign = products + k * p, &self.xy[0, block.members[k]], block.signs[k]
            for j in range(p):
                column[j] = sign * xy[j] - column[j]
            block.smooth += 0.5 * self.null_deviance[block.members[k]]
            for i in range(block.n_terms):
                j = block.terms[i]
                block.smooth -= 0.5 * coef_row(block, i)[k] * (sign * xy[j] + column[j])
