from ..block cimport Fit
from ..convex.solver cimport ConvexSolver
from .kmeans cimport KMeans
from .points cimport Points


cdef class ClusterSearch:
    cdef ConvexSolver solver
    cdef Points points
    cdef KMeans kmeans
    cdef int r
    cdef Fit* fits
    cdef int[::1] merges
    cdef int[::1] counts
    cdef int[:, ::1] response_starts, unfused_starts, visited
    cdef int n_visited
    cdef bint has_response_starts

    cdef bint begin_step(self, const Fit* unfused) noexcept nogil
    cdef bint partition(self, const Fit* fit, int* starts) noexcept nogil
    cdef bint solve(
        self, Fit* fit, double fusion, int n_clusters, const int* previous
    ) noexcept nogil
    cdef bint alternate(
        self, Fit* best, double fusion, int n_clusters, const int* start
    ) noexcept nogil
    cdef bint visit(self, const int* labels) noexcept nogil
