from ..block cimport Block, Curvature, Goal
from ..control cimport Worker
from ..loss.objective cimport Objective
from .cell_sweep cimport CellSweep
from .explicit cimport ExplicitQuadratic
from .newton cimport Newton
from .quadratic cimport Quadratic


cdef class Descent(Worker):
    cdef Objective objective
    cdef ExplicitQuadratic explicit
    cdef CellSweep cell_sweep
    cdef Newton newton
    cdef int[::1] freedom, leaders
    cdef double[::1] allowed

    # The run in progress. The pointers after the first two point into `space`.
    cdef Block* block
    cdef const Goal* goal
    cdef double* image
    cdef double* proposal_image
    cdef double* moves
    cdef double* move_images  # NULL if they are not kept
    cdef double* proposal
    cdef double* score
    cdef double* row
    cdef double* work

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil
    cdef void finish(self, Block* block, double* out) noexcept nogil
    cdef double measure_excess(self, const double* scores) noexcept nogil
    cdef double total_penalty(self, const double* coef) noexcept nogil
    cdef void minimize(self, Quadratic model, double max_excess) noexcept nogil
    cdef bint prepare(self, Quadratic model) noexcept nogil
    cdef double sweep(self, Quadratic model, double* moves, bint visit_zeros) noexcept nogil
    cdef double move_whole_term(self, Quadratic model, int i, double* move) noexcept nogil
    cdef double safe_share(
        self, Quadratic model, int i, Curvature curvature, const double* move
    ) noexcept nogil
    cdef inline int height(self, int i) noexcept nogil
    cdef inline void find_score(self, Quadratic model, int i, double* out) noexcept nogil
    cdef bint is_solved(self, Quadratic model, double max_excess) noexcept nogil
    cdef void take_newton_step(self, Quadratic model) noexcept nogil
    cdef void extrapolate(self, Quadratic model) noexcept nogil
    cdef void trim_proposal(self, Quadratic model) noexcept nogil
    cdef void find_proposal_image(self, Quadratic model) noexcept nogil
    cdef bint try_proposal(self, Quadratic model, int attempts) noexcept nogil
