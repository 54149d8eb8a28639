from .objective cimport Objective


cdef class QuadraticLoss(Objective):
    cdef const double[:, :, ::1] hessians
    cdef const double[::1, :] xy
