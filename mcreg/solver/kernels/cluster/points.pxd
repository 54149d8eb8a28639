cimport cython

from ..block cimport Fit
from ..convex.solver cimport ConvexSolver


@cython.final
cdef class Points:
    cdef ConvexSolver solver
    cdef int count
    cdef const Fit* fit
    cdef double[::1] own  # each point's product with itself
    cdef double[::1, :] duals  # see Storage.add_dual

    cdef bint take(self, const Fit* fit) noexcept nogil
    cdef void cluster_products(self, const int* labels, int n_clusters, double* out) noexcept nogil
    cdef void point_products(self, int point, double* out) noexcept nogil
    cdef void add_dual(self, int point, double sign, double* out) noexcept nogil
    cdef void write_dual(self, int point) noexcept nogil
