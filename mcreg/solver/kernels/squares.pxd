from .descent cimport Descent
from .objective cimport Objective
from .quadratic cimport Quadratic


cdef class SquaredError(Objective):
    cdef const double[::1, :] xy
    cdef bint has_gram


cdef class SquaresDescent(Descent):
    cdef Quadratic model
