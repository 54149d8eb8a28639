from .control cimport Control


cdef class KMeans:
    cdef Control control
    cdef int n_points
    cdef double[:, ::1] table
    cdef double[::1] nearest_cost, within
    cdef int[::1] sizes, nearest, renaming

    cdef void agglomerate(self, const double* products, int* merges) noexcept nogil
    cdef void find_nearest(self, int a) noexcept nogil
    cdef void cut(self, const int* merges, int n_clusters, int* labels) noexcept nogil
    cdef bint improve(self, const double* products, int n_clusters, int* labels) noexcept nogil
    cdef void renumber(self, int* labels) noexcept nogil
