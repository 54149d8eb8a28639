"""A quadratic loss in which each response has a Hessian of its own. For B (p, m),

    smooth = sum_k (deviances[k] / 2 - xy[:, k] @ b_k + b_k @ hessians[k] @ b_k / 2)
             + fusion * tr(B'GBP),

where b_k is column k of B. `hessians` is (r, p, p), and any intercepts have been eliminated.
"""

import numpy as np

from libc.string cimport memset

from ..block cimport Block, coef_row
from ..centring cimport add_column_deviations
from ..linalg cimport BATCH, add_batch
from ..storage.dense cimport GramStorage


cdef class QuadraticLoss(Objective):
    """The loss above, for `xy` (p, r). `deviances`, `spread` and `max_curvature` are (r,).

    `spread` is the root mean square of the null model's residuals, and `max_curvature` about the
    largest ratio of a Hessian to G.
    """

    def __init__(
        self, GramStorage storage not None, penalty, gram_diagonal, xy, yy, *,
        hessians, deviances, spread, max_curvature,
    ):
        super().__init__(storage, penalty, gram_diagonal, yy)
        p, r = self.n_terms, self.n_responses
        if not (
            xy.shape == (p, r) and hessians.shape == (r, p, p)
            and len(deviances) == len(spread) == len(max_curvature) == r
        ):
            raise ValueError("The parts of the objective differ in shape.")
        self.hessians = np.ascontiguousarray(hessians)
        self.xy = np.asfortranarray(xy)
        self.null_deviance = np.ascontiguousarray(deviances)
        self.response_spread = spread
        self.max_curvature = max_curvature
        self.base_size = spread / max_curvature

    cdef size_t cache_cells(self, const Block* block) noexcept nogil:
        return <size_t>block.n_terms * block.n_terms * (block.size + 1) if block.size > 1 else 0

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        cdef size_t p = self.n_terms, j
        cdef int k
        cdef const double* xy
        cdef double* column
        cdef double sign, fused
        # products = 2 * fusion * G @ B @ P,  from the image, so the storage's pass is not needed
        memset(products, 0, p * block.size * sizeof(double))
        add_column_deviations(block, 2 * block.fusion, block.image, p, p, NULL, products)
        block.smooth = 0
        for k in range(block.size):
            column, xy, sign = products + k * p, &self.xy[0, block.members[k]], block.signs[k]
            fused = fit_product(block, k, column)
            add_hessian_product(block, k, &self.hessians[block.members[k], 0, 0], p, column)
            block.loss[k] = self.null_deviance[block.members[k]] - fused
            block.loss[k] += fit_product(block, k, column) - 2 * sign * fit_product(block, k, xy)
            block.smooth += 0.5 * (block.loss[k] + fused)
            for j in range(p):
                column[j] = sign * xy[j] - column[j]


cdef inline double fit_product(const Block* block, int k, const double* vector) noexcept nogil:
    """b_k @ vector"""
    cdef double total = 0
    cdef int i
    for i in range(block.n_terms):
        total += coef_row(block, i)[k] * vector[block.terms[i]]
    return total


cdef void add_hessian_product(
    const Block* block, int k, const double* hessian, size_t p, double* out
) noexcept nogil:
    """out += hessian @ b_k"""
    cdef const double* columns[BATCH]
    cdef const double* cells[BATCH]
    cdef int i, n_waiting = 0
    for i in range(block.n_terms):
        if coef_row(block, i)[k] == 0:
            continue
        columns[n_waiting], cells[n_waiting] = hessian + block.terms[i] * p, coef_row(block, i) + k
        n_waiting = (n_waiting + 1) % BATCH
        if n_waiting == 0:
            add_batch(p, 1, BATCH, columns, cells, out)
    add_batch(p, 1, n_waiting, columns, cells, out)
