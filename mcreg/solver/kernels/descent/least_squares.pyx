"""Descent on the squared error, which is one quadratic."""

from ..block cimport Block, Goal, add_deviations, couple, mix
from ..control cimport Control, reserve
from ..loss.squared_error cimport SquaredError
from .coordinate cimport Descent
from .quadratic cimport ImplicitQuadratic


cdef class EvenQuadratic(ImplicitQuadratic):
    """Reads G from the storage as it goes."""

    cdef SquaredError objective

    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(objective.storage, control)
        self.objective = objective
        self.is_even = True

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


cdef class SquaresDescent(Descent):
    cdef EvenQuadratic model

    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(objective, control)
        self.model = EvenQuadratic(objective, control)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        self.block = block
        self.goal = goal
        if block.n_terms == 0 or not self.model.pose(block):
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
        elif not self.model.objective.has_gram:
            self.minimize(self.model, block.slack)
            return
        elif not self.gathered.view(
            self.model, self.objective.storage.column(0), self.objective.n_terms
        ):
            return
        self.minimize(self.gathered, block.slack)
