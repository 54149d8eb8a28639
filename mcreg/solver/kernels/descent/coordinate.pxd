from ..block cimport Block, Goal
from ..control cimport Control, Scratch
from ..loss.objective cimport Objective
from .cell_sweep cimport CellSweep
from .explicit cimport Gathered
from .newton cimport Newton
from .quadratic cimport Quadratic


cdef class Descent:
    cdef Objective objective
    cdef Control control
    cdef Gathered gathered
    cdef CellSweep cell_sweep
    cdef Newton newton
    cdef int[::1] freedom, leaders
    cdef double[::1] allowed
    cdef Scratch space

    # The run in progress. The pointers after the first two lead into `space`.
    cdef Block* block
    cdef const Goal* goal
    cdef double* image
    cdef double* leap_image
    cdef double* moves
    cdef double* move_images  # NULL if they are not kept
    cdef double* leap
    cdef double* pull
    cdef double* row
    cdef double* work

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil
    cdef void finish(self, Block* block, double* out) noexcept nogil
    cdef double measure_excess(self, const double* pulls) noexcept nogil
    cdef double total_penalty(self, const double* coef) noexcept nogil
    cdef void minimize(self, Quadratic model, double slack) noexcept nogil
    cdef bint prepare(self, Quadratic model) noexcept nogil
    cdef double sweep(self, Quadratic model, double* moves, bint wake) noexcept nogil
    cdef inline void find_pull(self, Quadratic model, int i, double* out) noexcept nogil
    cdef bint is_solved(self, Quadratic model, double slack) noexcept nogil
    cdef void take_newton_step(self, Quadratic model) noexcept nogil
    cdef void extrapolate(self, Quadratic model) noexcept nogil
    cdef void trim_leap(self, Quadratic model) noexcept nogil
    cdef void find_leap_image(self, Quadratic model) noexcept nogil
    cdef bint try_leap(self, Quadratic model, int attempts) noexcept nogil
