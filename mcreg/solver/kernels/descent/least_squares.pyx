"""Descent on a `SquaredError`, which is one quadratic. On the working set, for B (q, m):

    H @ D = G @ D @ A,   scores = xy - G @ B @ A,   where  A = I + 2 * fusion * P.

In MRCE, A is the errors' precision, and multiplies `xy` too.
"""

from ..block cimport Block, Goal, apply_precision
from ..centring cimport add_deviations, apply_coupling
from ..control cimport Control, reserve
from ..loss.squared_error cimport SquaredError
from .coordinate cimport Descent
from .quadratic cimport ImplicitQuadratic


cdef class EvenQuadratic(ImplicitQuadratic):
    cdef SquaredError objective

    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(objective.storage, control)
        self.objective = objective
        self.is_even = True

    cdef bint set_up(self, const Block* block) noexcept nogil:
        """Describe the objective around the block's coefficients. False if memory ran out."""
        cdef size_t count = block.n_terms, size = block.size, i
        cdef int j, k
        if not reserve(&self.space, count * (size + 2), self.control):
            return False
        cdef double* curvatures = self.space.values
        cdef double* couplings = curvatures + count
        cdef double* score = couplings + count
        self.block = block
        self.image_cells = self.storage.image_size * size
        self.curvatures, self.couplings, self.scores = curvatures, couplings, score
        self.storage.listed_products(block.terms, count, block.image, size, score)
        for i in range(count):
            j = block.terms[i]
            curvatures[i] = self.objective.gram_diagonal[j]
            couplings[i] = 2 * block.fusion * curvatures[i]
            add_deviations(block, 2 * block.fusion, score, score)
            for k in range(block.size):
                score[k] = block.signs[k] * self.objective.xy[j, block.members[k]] - score[k]
            apply_precision(block, score)
            score += size
        return True

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        self.storage.add_term(self.block.terms[i], move, self.block.size, image)

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        self.storage.term_products(self.block.terms[i], image, self.block.size, out)
        apply_coupling(self.block, out)


cdef class LeastSquares(Descent):
    cdef EvenQuadratic model

    def __init__(self, SquaredError objective not None, Control control not None):
        super().__init__(objective, control)
        self.model = EvenQuadratic(objective, control)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        self.block = block
        self.goal = goal
        if block.n_terms == 0 or not self.model.set_up(block):
            return
        if self.measure_excess(self.model.scores) <= block.max_excess and block.rounds == 0:
            return
        cdef double sweeps = max(block.sweeps, block.sweeps_before) * block.size
        if block.cache.room or self.objective.storage.repays_gram(block.n_terms, sweeps):
            if not (
                self.explicit.match(block, &block.cache)
                and self.explicit.take(self.model, &block.cache, False)
            ):
                return
        elif not self.model.objective.has_gram:
            self.minimize(self.model, block.max_excess)
            return
        elif not self.explicit.view(
            self.model, self.objective.storage.column(0), self.objective.n_terms
        ):
            return
        self.minimize(self.explicit, block.max_excess)
