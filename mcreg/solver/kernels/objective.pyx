"""The data and the penalty of a problem, and how closely it must be solved."""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from .block cimport coef_row
from .linalg cimport larger, smaller

# A penalty below this share of the data's scale counts as this much in the tolerance.
cdef double LIGHTEST_PENALTY = 1e-4


cdef class Objective:
    """With n rows: `xy` is X'Y / n, `yy` is Y'Y / n, and `curvature` the diagonal of X'X / n."""

    def __init__(self, Storage storage not None, Penalty penalty not None, xy, yy, curvature):
        p, r = xy.shape
        shapes = [
            (storage.n_terms, r), (len(curvature), r), (p, yy.shape[0]), (p, yy.shape[1]),
            (penalty.l1.shape[0], penalty.l1.shape[1]), (penalty.l2.shape[0], penalty.l2.shape[1]),
        ]
        if p == 0 or r == 0 or any(shape != (p, r) for shape in shapes):
            raise ValueError("The parts of the objective are empty or differ in shape.")
        self.storage = storage
        self.penalty = penalty
        self.n_terms = p
        self.n_responses = r
        self.xy = xy
        self.yy = yy
        self.curvature = curvature
        self.term_spread = np.sqrt(curvature)

    cdef Gauge gauge(self, const Block* block) noexcept nogil:
        cdef double total = 0, largest
        cdef int i, k
        for i in range(block.n_terms):
            largest = 0
            for k in range(block.size):
                largest = larger(largest, fabs(coef_row(block, i)[k]))
            total += largest * self.term_spread[block.terms[i]]
        # An estimate, so it grows with the effort spent: a descent that it holds up must end.
        cdef double ulps = 8 + 0.05 * block.sweeps
        return Gauge(
            ulps * DBL_EPSILON * (1 + 2 * block.fusion) * (block.spread + total),
            total / max(block.n_terms, 1),
        )

    cdef double allowance(
        self, const Block* block, int j, const Goal* goal, Gauge gauge
    ) noexcept nogil:
        """The violation that term j may keep: `tol` times the slope of its penalty.

        A tolerance that ignored alpha would be wasteful at the top of a path and too loose at
        its end, where the objective itself is small.
        """
        cdef double spread = self.term_spread[j], scale = spread * block.spread
        cdef double level = goal.alpha * self.penalty.weight(block, j, gauge.typical / spread)
        level = smaller(larger(level, LIGHTEST_PENALTY * scale), scale)
        return larger(goal.tol * level, gauge.rounding * spread)
