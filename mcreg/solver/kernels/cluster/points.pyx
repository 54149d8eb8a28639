"""The r points that k-means clusters: each response's fitted values, or else the responses.

    products = B'GB + TIE_BREAK * yy,  (r, r),  for coefficients B (p, r) and G = X'WX

Its parts are found as they are asked for: with many responses, all would cost more than the fit.
The points lie in the solver's `images`, and so last until it next solves.
"""

import numpy as np

cimport cython
from libc.string cimport memset

from ..block cimport Block, cluster_of, sign_of
from ..control cimport RUNNING
from ..linalg cimport add_outer, cross_product, dots

cdef enum:
    CLUSTERS_PER_PASS = 32

# Adding this much of the responses to their fits tells equal fits apart, as at the top of a
# path, where the order of the columns would otherwise decide.
cdef double TIE_BREAK = 1e-8


@cython.final
cdef class Points:
    def __init__(self, ConvexSolver solver not None):
        self.solver = solver
        self.count = solver.objective.n_responses
        self.own = np.empty(self.count)
        width = min(self.count, CLUSTERS_PER_PASS)
        self.duals = np.empty((solver.objective.storage.image_size, width), order="F")

    cdef bint take(self, const Fit* fit) noexcept nogil:
        """Use the fitted values of `fit`, or the responses if NULL. False if memory ran out."""
        cdef size_t length = self.duals.shape[0]
        cdef double* image
        cdef Block* owner
        cdef int k
        self.fit = fit
        for k in range(self.count):
            self.own[k] = 0
            if fit != NULL:
                owner, image = fit.owner[k], &self.solver.images[0, k]
                if not self.solver.pool.provide_image(owner):
                    return False
                memset(image, 0, length * sizeof(double))
                add_outer(
                    length, 1, owner.image + fit.position[k] * length,
                    owner.signs + fit.position[k], image,
                )
                self.write_dual(k)
                dots(length, 1, &self.duals[0, 0], image, &self.own[k])
            self.own[k] += TIE_BREAK * self.solver.objective.yy[k, k]
        return True

    cdef void cluster_products(self, const int* labels, int n_clusters, double* out) noexcept nogil:
        """out[c, k] = the product of point k with the sum of cluster c, under its signs."""
        cdef size_t n = self.count, length = self.duals.shape[0]
        cdef int c, k, width, first = 0
        cdef double share
        if self.fit == NULL:
            memset(out, 0, n_clusters * n * sizeof(double))
        while self.fit != NULL and first < n_clusters and self.solver.control.status == RUNNING:
            width = min(<int>CLUSTERS_PER_PASS, n_clusters - first)
            memset(&self.duals[0, 0], 0, width * length * sizeof(double))
            for k in range(self.count):
                c = cluster_of(labels[k]) - first
                if 0 <= c < width:
                    self.add_dual(k, sign_of(labels[k]), &self.duals[0, c])
            cross_product(
                length, &self.solver.images[0, 0], n, &self.duals[0, 0], width, out + first * n, n
            )
            first += width
        for k in range(self.count):
            c, share = cluster_of(labels[k]), sign_of(labels[k]) * TIE_BREAK
            add_outer(n, 1, &self.solver.objective.yy[k, 0], &share, out + c * n)

    cdef void point_products(self, int point, double* out) noexcept nogil:
        """out = products[point]"""
        if self.fit == NULL:
            memset(out, 0, self.count * sizeof(double))
        else:
            self.write_dual(point)
            dots(self.duals.shape[0], self.count, &self.duals[0, 0], &self.solver.images[0, 0], out)
        add_outer(self.count, 1, &self.solver.objective.yy[point, 0], &TIE_BREAK, out)

    cdef void add_dual(self, int point, double sign, double* out) noexcept nogil:
        cdef const Block* owner = self.fit.owner[point]
        cdef int k = self.fit.position[point]
        self.solver.objective.storage.add_dual(owner, k, sign * owner.signs[k], out)

    cdef void write_dual(self, int point) noexcept nogil:
        memset(&self.duals[0, 0], 0, self.duals.shape[0] * sizeof(double))
        self.add_dual(point, 1, &self.duals[0, 0])
