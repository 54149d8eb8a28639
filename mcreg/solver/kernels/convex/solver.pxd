from ..block cimport Block, Fit, Goal
from ..control cimport Control
from ..loss.objective cimport Objective
from .pool cimport Pool


cdef class ConvexSolver:
    cdef Objective objective
    cdef Control control
    cdef Pool pool
    cdef Goal goal
    cdef int step
    cdef double entry_alpha

    cdef int n_threads, chunk_width
    cdef tuple workers  # owns what the next two point to, by thread
    cdef void** descents
    cdef void** screenings
    cdef Block** pending
    cdef int n_pending
    cdef int[::1] members, bounds, first_column
    cdef double[::1] signs
    cdef double[::1, :] images, products

    cdef void begin_step(self, double alpha, double next_alpha, double tol) noexcept nogil
    cdef bint solve(self, Fit* fit, double fusion, const Fit* source) noexcept nogil
    cdef void resume(self, Block* block, bint only_screens) noexcept nogil
    cdef int sort_by_cluster(self, const int* labels, bint singletons) noexcept nogil
    cdef bint enqueue(self, const Block* wanted, Fit* fit, const Fit* source) noexcept nogil
    cdef void run_round(self) noexcept nogil
    cdef void descend(self, int b, int thread) noexcept nogil
    cdef void multiply(self, int chunk) noexcept nogil
    cdef void screen(self, int b, int thread) noexcept nogil
