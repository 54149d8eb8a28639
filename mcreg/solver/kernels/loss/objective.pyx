"""A problem's loss and penalty, and how closely it must be solved: for every term j,

    violation[j] <= tol * alpha * (the slope of j's penalty),  within the bounds of `tolerance`.

`gram_diagonal` (p,) is the diagonal of G = X'WX, and `yy` (r, r) the responses' inner products.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs
from libc.string cimport memset

from ..block cimport coef_row
from ..linalg cimport larger, smaller

# A penalty below this share of the data's scale counts as this much in the tolerance.
cdef double LIGHTEST = 1e-4
LIGHTEST_PENALTY = LIGHTEST


cdef class Objective:
    """The scores of all terms take one pass over the storage, which serves many blocks at once.

    A subclass's `before_products` and `after_products` turn that pass into scores, and set a
    block's `loss` and `smooth`.
    """

    def __init__(self, Storage storage not None, Penalty penalty not None, gram_diagonal, yy):
        p, r = storage.n_terms, len(yy)
        shapes = [
            (len(gram_diagonal), yy.shape[1]),
            (penalty.l1.shape[0], penalty.l1.shape[1]), (penalty.l2.shape[0], penalty.l2.shape[1]),
        ]
        if p == 0 or r == 0 or any(shape != (p, r) for shape in shapes):
            raise ValueError("The parts of the objective are empty or differ in shape.")
        self.storage = storage
        self.penalty = penalty
        self.n_terms = p
        self.n_responses = r
        self.first_base = p
        self.auxiliary = np.empty((r, 0))
        self.gram_diagonal = gram_diagonal
        self.root_diagonal = self.term_spread = np.sqrt(gram_diagonal)
        self.yy = np.ascontiguousarray(yy)

    def set_term_spread(self, term_spread):
        """Give the terms' own spreads (p,), lest a quadratic penalty in G loosen the tolerance."""
        if len(term_spread) != self.n_terms:
            raise ValueError("There must be one spread for each term.")
        self.term_spread = term_spread

    cdef int count_fused(self, const Block* block) noexcept nogil:
        """How many terms of the working set come before the free ones."""
        cdef int count = block.n_terms
        while count and block.terms[count - 1] >= self.n_terms - self.n_free:
            count -= 1
        return count

    cdef void find_image(
        self, const Block* block, const double* coef, double* image
    ) noexcept nogil:
        """Write the storage's image of `coef` (q, m), without the free terms."""
        memset(image, 0, self.storage.image_size * sizeof(double) * block.size)
        self.storage.add_terms(block.terms, self.count_fused(block), coef, block.size, image)

    cdef size_t cache_cells(self, const Block* block) noexcept nogil:
        """About the size of the block's cache, or 0 if that is not worth keeping."""
        return 0

    cdef void before_products(self, Block* block, double* out) noexcept nogil:
        """Write what the storage must multiply, in the shape of the block's image."""

    cdef void after_products(self, Block* block, double* products) noexcept nogil:
        """Turn the storage's products (p, m), column-major, into scores."""

    cdef Scales scales(self, const Block* block) noexcept nogil:
        cdef double total = 0, largest, max_curvature = 0, base_size = 0
        cdef int i, k
        for k in range(block.size):
            max_curvature = larger(max_curvature, self.max_curvature[block.members[k]])
            base_size = larger(base_size, self.base_size[block.members[k]])
        for i in range(block.n_terms):
            largest = 0
            for k in range(block.size):
                largest = larger(largest, fabs(coef_row(block, i)[k]))
            total += largest * self.root_diagonal[block.terms[i]]
        # An estimate, so it grows with the effort spent: a descent that it holds up must end.
        cdef double ulps = 8 + 0.05 * block.sweeps
        return Scales(
            ulps * DBL_EPSILON * (max_curvature + 2 * block.fusion) * (base_size + total),
            total / max(block.n_terms, 1),
        )

    cdef double tolerance(
        self, const Block* block, int j, const Goal* goal, Scales scales
    ) noexcept nogil:
        """The violation that term j may keep: `tol` times the slope of its penalty.

        A tolerance that ignored alpha would be wasteful at the top of a path and too loose at
        its end, where the objective itself is small.
        """
        cdef double root = self.root_diagonal[j], scale = self.term_spread[j] * block.spread
        cdef double level = goal.alpha * self.penalty.weight(block, j, scales.typical / root)
        if j >= self.first_base and not goal.null_fit:
            level = goal.alpha
        level = smaller(larger(level, LIGHTEST * scale), scale)
        return larger(goal.tol * level, scales.rounding * root)
