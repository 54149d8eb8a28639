from .block cimport Block, Goal
from .control cimport Control, Scratch
from .newton cimport Newton
from .objective cimport Objective
from .storage cimport GramStorage, Storage


cdef class Descent:
    cdef Objective objective
    cdef Control control
    cdef GramStorage compact
    cdef Newton newton
    cdef int[::1] counting, freedom
    cdef Scratch gram, gather_space, space

    # The run in progress. The pointers lead into `space`.
    cdef Block* block
    cdef const Goal* goal
    cdef const int* index
    cdef double* image
    cdef double* leap_image
    cdef double* xy
    cdef double* allowed
    cdef double* moves
    cdef double* leap
    cdef double* pull
    cdef double* row
    cdef double* work

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil
    cdef bint prepare(self, Storage storage) noexcept nogil
    cdef void iterate(self, Storage storage) noexcept nogil
    cdef double sweep(self, Storage storage, double* moves, bint wake) noexcept nogil
    cdef void find_pull(self, Storage storage, int i) noexcept nogil
    cdef bint is_solved(self, Storage storage) noexcept nogil
    cdef bint find_newton_leap(self, Storage storage) noexcept nogil
    cdef void trim_leap(self) noexcept nogil
    cdef void try_leap(self, Storage storage) noexcept nogil
