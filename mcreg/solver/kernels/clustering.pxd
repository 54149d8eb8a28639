from .block cimport Fit
from .convex cimport ConvexSolver
from .kmeans cimport KMeans


cdef class ClusterSearch:
    cdef ConvexSolver solver
    cdef KMeans kmeans
    cdef int r
    cdef Fit* fits
    cdef double[:, ::1] products, work
    cdef int[::1] merges
    cdef int[::1] counts
    cdef int[:, ::1] response_starts, unfused_starts, visited
    cdef int n_visited
    cdef bint has_response_starts

    cdef bint begin_step(self, const Fit* unfused) noexcept nogil
    cdef bint partition(self, const double* products, int* starts) noexcept nogil
    cdef void find_products(self, const Fit* fit) noexcept nogil
    cdef bint solve(
        self, Fit* fit, double fusion, int n_clusters, const int* previous
    ) noexcept nogil
    cdef bint alternate(
        self, Fit* best, double fusion, int n_clusters, const int* start
    ) noexcept nogil
    cdef bint visit(self, const int* labels) noexcept nogil
