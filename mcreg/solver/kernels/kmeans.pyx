"""k-means from the inner products of the points alone.

Ward's tree gives the start, and Hartigan's moves refine it. Both always take the best step on
offer, so the result depends neither on chance nor on the order of the points.
"""

import numpy as np

from libc.math cimport INFINITY

from .control cimport RUNNING


cdef class KMeans:
    def __init__(self, int n_points, Control control not None):
        self.control = control
        self.n_points = n_points
        self.table = np.empty((n_points, n_points))
        self.nearest_cost = np.empty(n_points)
        self.within = np.empty(n_points)
        self.sizes = np.empty(n_points, dtype=np.intc)
        self.nearest = np.empty(n_points, dtype=np.intc)
        self.renaming = np.empty(n_points, dtype=np.intc)

    cdef void agglomerate(self, const double* products, int* merges) noexcept nogil:
        """Ward's tree: step s merges cluster merges[2s + 1] into cluster merges[2s]."""
        cdef size_t n = self.n_points
        cdef int a, b, c, step
        cdef double joined
        # table[a, b] is twice what merging a and b adds to the sum of squares.
        for a in range(self.n_points):
            self.sizes[a] = 1
            for b in range(a):
                joined = products[a * n + a] + products[b * n + b] - 2 * products[a * n + b]
                self.table[a, b] = self.table[b, a] = joined
        for a in range(self.n_points):
            self.find_nearest(a)

        for step in range(self.n_points - 1):
            if self.control.status != RUNNING:
                return
            a = -1
            for c in range(self.n_points):
                if self.sizes[c] and (a < 0 or self.nearest_cost[c] < self.nearest_cost[a]):
                    a = c
            b = self.nearest[a]
            merges[2 * step], merges[2 * step + 1] = a, b
            for c in range(self.n_points):
                if self.sizes[c] and c != a and c != b:
                    joined = (
                        (self.sizes[a] + self.sizes[c]) * self.table[a, c]
                        + (self.sizes[b] + self.sizes[c]) * self.table[b, c]
                        - self.sizes[c] * self.table[a, b]
                    ) / (self.sizes[a] + self.sizes[b] + self.sizes[c])
                    self.table[a, c] = self.table[c, a] = joined
            self.sizes[a] += self.sizes[b]
            self.sizes[b] = 0
            # A merged cluster is never nearer than both its parts, so other neighbours stand.
            for c in range(self.n_points):
                if self.sizes[c] and (self.nearest[c] == a or self.nearest[c] == b):
                    self.find_nearest(c)

    cdef void find_nearest(self, int a) noexcept nogil:
        cdef int b
        self.nearest[a] = -1
        self.nearest_cost[a] = INFINITY
        for b in range(self.n_points):
            if self.sizes[b] and b != a:
                if self.nearest[a] < 0 or self.table[a, b] < self.nearest_cost[a]:
                    self.nearest[a] = b
                    self.nearest_cost[a] = self.table[a, b]

    cdef void cut(self, const int* merges, int n_clusters, int* labels) noexcept nogil:
        cdef int k, step
        for k in range(self.n_points):
            labels[k] = k
        for step in range(self.n_points - n_clusters - 1, -1, -1):
            labels[merges[2 * step + 1]] = labels[merges[2 * step]]
        self.renumber(labels)

    cdef bint improve(self, const double* products, int n_clusters, int* labels) noexcept nogil:
        """Move single points while that lowers the sum of squares. Return whether any moved."""
        cdef size_t n = self.n_points
        cdef int c, k, home, mover, destination = 0
        cdef double own, saved, gain, best_gain, least_gain = 0
        cdef bint moved = False
        # table[k, c] sums the products of point k with cluster c; within[c] sums those over c.
        for c in range(n_clusters):
            self.sizes[c] = 0
        for k in range(self.n_points):
            self.sizes[labels[k]] += 1
            least_gain += 1e-13 * products[k * n + k]
            for c in range(n_clusters):
                self.table[k, c] = 0
            for c in range(self.n_points):
                self.table[k, labels[c]] += products[k * n + c]

        while self.control.status == RUNNING:
            for c in range(n_clusters):
                self.within[c] = 0
            for k in range(self.n_points):
                self.within[labels[k]] += self.table[k, labels[k]]
            mover = -1
            best_gain = least_gain
            for k in range(self.n_points):
                home = labels[k]
                if self.sizes[home] == 1:
                    continue
                own = products[k * n + k]
                saved = scatter(
                    own, self.table[k, home], self.within[home], self.sizes[home]
                ) / (self.sizes[home] - 1)
                for c in range(n_clusters):
                    gain = saved - scatter(
                        own, self.table[k, c], self.within[c], self.sizes[c]
                    ) / (self.sizes[c] + 1)
                    if c != home and gain > best_gain:
                        best_gain, mover, destination = gain + least_gain, k, c
            if mover < 0:
                break
            home = labels[mover]
            for k in range(self.n_points):
                self.table[k, home] -= products[k * n + mover]
                self.table[k, destination] += products[k * n + mover]
            self.sizes[home] -= 1
            self.sizes[destination] += 1
            labels[mover] = destination
            moved = True
        self.renumber(labels)
        return moved

    cdef void renumber(self, int* labels) noexcept nogil:
        """Number clusters by first appearance, so that equal partitions have equal labels."""
        cdef int k, n_seen = 0
        for k in range(self.n_points):
            self.renaming[k] = -1
        for k in range(self.n_points):
            if self.renaming[labels[k]] < 0:
                self.renaming[labels[k]] = n_seen
                n_seen += 1
            labels[k] = self.renaming[labels[k]]


cdef inline double scatter(double own, double with_cluster, double within, int size) noexcept nogil:
    """A cluster's size times the squared distance from a point to its mean."""
    return size * own - 2 * with_cluster + within / size
