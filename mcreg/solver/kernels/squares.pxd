from .descent cimport Descent
from .quadratic cimport Quadratic


cdef class SquaresDescent(Descent):
    cdef Quadratic model
