"""The fast path: Gaussian responses that share their rows and weights.

The smooth part is then one quadratic, which G and two cross-products describe.
"""

import numpy as np

from libc.stdlib cimport free
from libc.string cimport memcpy

from .block cimport Block, Goal, add_deviations, coef_row, couple, mix
from .control cimport Control, Scratch, reserve
from .storage cimport GramStorage, RowStorage, Storage


cdef class SquaredError(Objective):
    """`xy` is X'WY and `yy` is Y'WY. Centring has taken care of any intercept."""

    def __init__(self, storage, penalty, curvature, xy, yy):
        super().__init__(storage, penalty, curvature, yy)
        if xy.shape != (self.n_terms, self.n_responses):
            raise ValueError("The parts of the objective differ in shape.")
        self.has_gram = isinstance(storage, GramStorage)
        self.xy = np.asfortranarray(xy)
        self.null_deviance = yy.diagonal().copy()
        self.base_size = np.sqrt(yy.diagonal())
        self.response_spread = self.base_size
        self.stiffness = np.ones(self.n_responses)

    cdef size_t memo_cells(self, const Block* block) noexcept nogil:
        if self.storage.repays_kept_gram(block.n_terms):
            return <size_t>block.n_terms * block.n_terms
        return 0

    cdef void before_products(self, Block* block, double* out) noexcept nogil:
        memcpy(out, block.image, self.storage.image_size * sizeof(double) * block.size)

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        cdef size_t p = self.n_terms, j
        cdef int c, i, k, first, end
        cdef double mean
        cdef const double* xy
        cdef double* column
        for k in range(block.size):
            column, xy = products + k * p, &self.xy[0, block.members[k]]
            block.loss[k] = self.null_deviance[block.members[k]]
            for i in range(block.n_terms):
                j = block.terms[i]
                block.loss[k] += coef_row(block, i)[k] * (column[j] - 2 * xy[j])

        for c in range(block.n_clusters if block.fusion else 0):
            first, end = block.bounds[c], block.bounds[c + 1]
            for j in range(p):
                mean = 0
                for k in range(first, end):
                    mean += products[k * p + j]
                mean /= end - first
                for k in range(first, end):
                    products[k * p + j] += 2 * block.fusion * (products[k * p + j] - mean)

        block.smooth = 0
        for k in range(block.size):
            column, xy = products + k * p, &self.xy[0, block.members[k]]
            for j in range(p):
                column[j] = xy[j] - column[j]
            block.smooth += 0.5 * self.null_deviance[block.members[k]]
            for i in range(block.n_terms):
                j = block.terms[i]
                block.smooth -= 0.5 * coef_row(block, i)[k] * (xy[j] + column[j])


cdef class EvenQuadratic(Quadratic):
    """Reads G from the storage as it goes."""

    cdef SquaredError objective
    cdef Storage storage
    cdef int[::1] terms
    cdef Scratch space, gather_space

    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(control)
        self.objective = objective
        self.storage = objective.storage
        self.is_even = True
        self.terms = np.empty(objective.n_terms, dtype=np.intc)

    def __dealloc__(self):
        free(self.space.allocation)
        free(self.gather_space.allocation)

    cdef bint pose(self, const Block* block) noexcept nogil:
        """Describe the objective around the block's coefficients. False if memory ran out."""
        cdef size_t count = block.n_terms, size = block.size, i
        cdef int j, k
        if not reserve(&self.space, count * (size + 2), self.control):
            return False
        cdef double* curvatures = self.space.values
        cdef double* couplings = curvatures + count
        cdef double* pull = couplings + count
        self.block = block
        self.image_cells = self.storage.image_size * size
        self.curvatures, self.couplings, self.pulls = curvatures, couplings, pull
        self.storage.listed_products(block.terms, count, block.image, size, pull)
        for i in range(count):
            j = block.terms[i]
            curvatures[i] = self.objective.curvature[j]
            couplings[i] = 2 * block.fusion * curvatures[i]
            add_deviations(block, 2 * block.fusion, pull, pull)
            for k in range(block.size):
                pull[k] = self.objective.xy[j, block.members[k]] - pull[k]
            mix(block, pull)
            pull += size
        return True

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        self.storage.add_term(self.block.terms[i], move, self.block.size, image)

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        self.storage.term_products(self.block.terms[i], image, self.block.size, out)
        couple(self.block, out)

    cdef bint gather(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef int a
        for a in range(count):
            self.terms[a] = self.block.terms[rows[a]]
        return self.storage.gather_gram(
            &self.terms[0], count, out, stride, &self.gather_space, self.control
        )

    cdef bint gather_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        # Only a storage of rows leaves a memo to update.
        return (<RowStorage>self.storage).gather_columns(
            self.block, rows, count, NULL, out, stride, &self.gather_space, self.control
        )


cdef class SquaresDescent(Descent):
    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(objective, control)
        self.model = EvenQuadratic(objective, control)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        self.block = block
        self.goal = goal
        if block.n_terms == 0 or not (<EvenQuadratic>self.model).pose(block):
            return
        if self.measure_excess(self.model.pulls) <= block.slack and block.rounds == 0:
            return
        cdef double sweeps = max(block.sweeps, block.sweeps_before) * block.size
        if block.memo.room or self.objective.storage.repays_gram(block.n_terms, sweeps):
            if not (
                self.gathered.match(block, &block.memo)
                and self.gathered.take(self.model, &block.memo, False)
            ):
                return
        elif not (<SquaredError>self.objective).has_gram:
            self.minimize(self.model, block.slack)
            return
        elif not self.gathered.view(
            self.model, self.objective.storage.column(0), self.objective.n_terms
        ):
            return
        self.minimize(self.gathered, block.slack)
