cimport cython

from ..control cimport Control
from .points cimport Points


@cython.final
cdef class KMeans:
    cdef Control control
    cdef Points points
    cdef int n_points
    cdef const int[::1] given
    cdef bint keeps_clusters, keeps_signs
    cdef double[:, :, ::1] costs
    cdef double[:, ::1] table  # shares its memory with `costs`
    cdef double[::1] nearest_cost, within, column
    cdef int[::1] sizes, nearest, renaming
    cdef double least_gain

    cdef void agglomerate(self, int* merges) noexcept nogil
    cdef void start_costs(self) noexcept nogil
    cdef void merge(self, int a, int b, int way) noexcept nogil
    cdef int find_closest(self) noexcept nogil
    cdef void find_nearest(self, int a) noexcept nogil
    cdef void cut(self, const int* merges, int n_clusters, int* labels) noexcept nogil
    cdef void improve(self, int n_clusters, int* labels) noexcept nogil
    cdef void sum_within(self, int n_clusters, const int* labels) noexcept nogil
    cdef void offer(self, int c, const int* labels) noexcept nogil
    cdef void find_destination(self, int k, int n_clusters, int label) noexcept nogil
    cdef int choose_mover(self, const int* labels, int* destination) noexcept nogil
    cdef inline int joining(self, int k, int c) noexcept nogil
    cdef inline double scatter(self, int k, int label) noexcept nogil
    cdef void renumber(self, int* labels) noexcept nogil
