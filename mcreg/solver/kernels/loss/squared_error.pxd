from .objective cimport Objective


cdef class SquaredError(Objective):
    cdef const double[::1, :] xy
    cdef bint has_gram
