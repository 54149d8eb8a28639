"""MRCE's loss, at a fixed precision `omega` (r, r) of the errors. For B (p, r),

    smooth = (tr(S @ omega) + precision_penalty) / 2,   S = yy - B'xy - xy'B + B'GB.

The arrays are those of `SquaredError`. Each screening leaves S in `covariance`.
"""

import numpy as np

from libc.math cimport fabs

from ..block cimport Block, apply_precision, coef_row


cdef class CorrelatedError(SquaredError):
    def __init__(
        self, storage, penalty, gram_diagonal, xy, yy, precision_alpha, bint penalize_diagonal
    ):
        super().__init__(storage, penalty, gram_diagonal, xy, yy)
        r = self.n_responses
        self.precision_alpha, self.penalize_diagonal = precision_alpha, penalize_diagonal
        self.omega = np.diag(1 / (yy.diagonal() + precision_alpha * penalize_diagonal))
        self.covariance = np.empty((r, r))
        self.spare, self.row, self.row_sums = np.empty((3, r))
        self.own_precision = Precision(&self.omega[0, 0], &self.spare[0])
        self.precision = &self.own_precision
        self.max_curvature = self.row_sums
        self.response_spread = np.sqrt(yy.diagonal()) * np.diagonal(self.omega)

    cdef void set_precision(self, const double[:, ::1] precision, double penalty) noexcept nogil:
        cdef int k, other
        self.precision_penalty = penalty
        for k in range(self.n_responses):
            self.row_sums[k] = 0
            for other in range(self.n_responses):
                self.omega[k, other] = precision[k, other]
                self.row_sums[k] += fabs(precision[k, other])

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        cdef size_t p = self.n_terms, j
        cdef int i, k, other, r = block.size
        cdef const double* row
        cdef double entry
        SquaredError.after_products(self, block, products)
        block.smooth = 0.5 * self.precision_penalty
        for k in range(r):
            for other in range(k + 1):
                entry = self.yy[k, other]
                for i in range(block.n_terms):
                    j, row = block.terms[i], coef_row(block, i)
                    entry -= row[k] * self.xy[j, other] + row[other] * products[k * p + j]
                self.covariance[k, other] = self.covariance[other, k] = entry
                block.smooth += (1 if other < k else 0.5) * entry * self.omega[k, other]
        for j in range(p):
            for k in range(r):
                self.row[k] = products[k * p + j]
            apply_precision(block, &self.row[0])
            for k in range(r):
                products[k * p + j] = self.row[k]
