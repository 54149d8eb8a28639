"""Descent on a `QuadraticLoss`, whose Hessians H_k are stored. On the working set, for D (q, m):

    (H @ D)[:, k] = H_k @ D[:, k] + 2 * fusion * (G @ D @ P)[:, k]

A block of one response is even, with its own Hessian in the place of G.
"""

from ..block cimport Block, Goal
from ..control cimport Control, reserve
from ..linalg cimport larger
from ..loss.quadratic_loss cimport QuadraticLoss
from ..storage.submatrix cimport write_submatrix
from .coordinate cimport Descent
from .quadratic cimport SHARED, ImplicitQuadratic

# A term that is constant where a response has weight has no curvature there.
cdef double LEAST_CURVATURE = 1e-11


cdef class StoredQuadratic(ImplicitQuadratic):
    """Hands the stored Hessians to an `ExplicitQuadratic`, and has no products of its own."""

    cdef QuadraticLoss objective

    def __init__(self, QuadraticLoss objective not None, Control control not None):
        super().__init__(objective.storage, control)
        self.objective = objective

    cdef bint set_up(self, const Block* block) noexcept nogil:
        """Describe the objective around the block's coefficients. False if memory ran out."""
        cdef size_t count = block.n_terms, size = block.size, i, k
        cdef int j, response
        cdef double own
        if not reserve(&self.space, count * (size + 1), self.control):
            return False
        cdef double* couplings = self.space.values
        cdef double* curvatures = couplings + count
        self.block = block
        self.is_even = size == 1
        self.curvatures, self.couplings, self.scores = curvatures, couplings, block.scores
        for i in range(count):
            j = block.terms[i]
            couplings[i] = 2 * block.fusion * self.objective.gram_diagonal[j]
            for k in range(size):
                response = block.members[k]
                own = self.objective.max_curvature[response] * self.objective.gram_diagonal[j]
                curvatures[i * size + k] = larger(
                    self.objective.hessians[response, j, j], LEAST_CURVATURE * (own + couplings[i])
                )
        return True

    cdef const double* matrix(self, int response) noexcept nogil:
        """The (p, p) matrix of one member, or the SHARED one."""
        if response == SHARED and not self.is_even:
            return self.storage.column(0)
        return &self.objective.hessians[self.block.members[max(response, 0)], 0, 0]

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef int a
        cdef int* terms = &self.terms[0]
        for a in range(count):
            terms[a] = self.block.terms[rows[a]]
        write_submatrix(self.matrix(response), self.storage.n_terms, terms, count, out, stride)
        return True

    cdef bint write_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef const double* column
        cdef const int* terms = self.block.terms
        cdef int a, b
        for a in range(count):
            column = self.matrix(response) + <size_t>terms[rows[a]] * self.storage.n_terms
            for b in range(self.block.n_terms):
                out[<size_t>rows[a] * stride + b] = column[terms[b]]
        return True


cdef class UnevenSquares(Descent):
    cdef StoredQuadratic model

    def __init__(self, QuadraticLoss objective not None, Control control not None):
        super().__init__(objective, control)
        self.model = StoredQuadratic(objective, control)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        cdef bint is_ready
        self.block = block
        self.goal = goal
        if block.n_terms == 0:
            return
        if self.measure_excess(block.scores) <= block.max_excess and block.rounds == 0:
            return
        if not self.model.set_up(block):
            return
        cdef double sweeps = max(block.sweeps, block.sweeps_before)
        if block.size == 1 and not self.objective.storage.repays_gram(block.n_terms, sweeps):
            is_ready = self.explicit.view(
                self.model, self.model.matrix(SHARED), self.objective.n_terms
            )
        else:
            is_ready = (
                self.explicit.match(block, &block.cache)
                and self.explicit.take(self.model, &block.cache, False)
            )
        if is_ready:
            self.minimize(self.explicit, block.max_excess)
