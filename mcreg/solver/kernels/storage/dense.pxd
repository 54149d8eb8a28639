from .base cimport RowStorage, Storage


cdef class GramStorage(Storage):
    cdef const double[::1, :] gram


cdef class DenseStorage(RowStorage):
    cdef const double[::1, :] columns
