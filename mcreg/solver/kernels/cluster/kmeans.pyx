"""k-means of r points from their inner products alone. It finds the labels (r,) that

    minimize  sum_k ||point_k - (the mean of its cluster)||^2.

Ward's tree gives the start, and Hartigan's moves refine it. Both always take the best step on
offer, so the result depends neither on chance nor on the order of the points.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from ..control cimport RUNNING
from ..linalg cimport add_outer

cdef enum:
    # Far more than k-means takes, unless rounding in the products makes it cycle.
    MOVES_PER_POINT = 50


@cython.final
cdef class KMeans:
    def __init__(self, Points points not None, Control control not None):
        self.control = control
        self.points = points
        self.n_points = n_points = points.count
        self.table = np.empty((n_points, n_points))
        self.nearest_cost, self.within, self.column = np.empty((3, n_points))
        self.sizes, self.nearest, self.renaming = np.empty((3, n_points), dtype=np.intc)

    cdef void agglomerate(self, int* merges) noexcept nogil:
        """Ward's tree: step s merges cluster merges[2s + 1] into cluster merges[2s]."""
        cdef int a, b, c, step
        cdef double joined
        for a in range(self.n_points):
            self.renaming[a] = a
        self.points.cluster_products(&self.renaming[0], self.n_points, &self.table[0, 0])
        # table[a, b] is twice what merging a and b adds to the sum of squares.
        for a in range(self.n_points):
            self.sizes[a] = 1
            for b in range(a):
                joined = self.points.own[a] + self.points.own[b] - 2 * self.table[a, b]
                self.table[a, b] = self.table[b, a] = joined
        for a in range(self.n_points):
            self.find_nearest(a)

        for step in range(self.n_points - 1):
            if self.control.status != RUNNING:
                return
            a = self.find_closest()
            while self.nearest[a] < 0:
                self.find_nearest(a)
                a = self.find_closest()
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
            self.nearest_cost[b] = INFINITY
            # A merged cluster is never nearer than both its parts. So other neighbours stand, and
            # the cost of a lost one is a lower bound, which will do until it is the least.
            for c in range(self.n_points):
                if self.nearest[c] == a or self.nearest[c] == b:
                    self.nearest[c] = -1

    cdef int find_closest(self) noexcept nogil:
        cdef int c, closest = -1
        cdef double least = INFINITY
        for c in range(self.n_points):
            if self.nearest_cost[c] < least or (closest < 0 and self.sizes[c]):
                closest, least = c, self.nearest_cost[c]
        return closest

    cdef void find_nearest(self, int a) noexcept nogil:
        cdef int b, nearest = -1
        cdef double least = INFINITY
        for b in range(self.n_points):
            if (self.table[a, b] < least or nearest < 0) and self.sizes[b] and b != a:
                nearest, least = b, self.table[a, b]
        self.nearest[a], self.nearest_cost[a] = nearest, least

    cdef void cut(self, const int* merges, int n_clusters, int* labels) noexcept nogil:
        cdef int k, step
        for k in range(self.n_points):
            labels[k] = k
        for step in range(self.n_points - n_clusters - 1, -1, -1):
            labels[merges[2 * step + 1]] = labels[merges[2 * step]]
        self.renumber(labels)

    cdef void improve(self, int n_clusters, int* labels) noexcept nogil:
        """Move single points while that lowers the sum of squares."""
        cdef int c, k, home, mover, destination
        cdef double one = 1, minus_one = -1
        # table[c, k] sums the products of point k with cluster c. `nearest` is the other cluster
        # that a point would add the least to.
        self.points.cluster_products(labels, n_clusters, &self.table[0, 0])
        self.least_gain = 0
        for k in range(self.n_points):
            self.least_gain += 1e-13 * self.points.own[k]
            self.nearest[k], self.nearest_cost[k] = -1, INFINITY
        self.sum_within(n_clusters, labels)
        for c in range(n_clusters):
            self.offer(c, labels)

        for _ in range(MOVES_PER_POINT * self.n_points):
            mover = self.choose_mover(labels)
            if mover < 0 or self.control.status != RUNNING:
                break
            home, destination = labels[mover], self.nearest[mover]
            labels[mover] = destination
            self.points.point_products(mover, &self.column[0])
            add_outer(self.n_points, 1, &self.column[0], &minus_one, &self.table[home, 0])
            add_outer(self.n_points, 1, &self.column[0], &one, &self.table[destination, 0])
            self.sum_within(n_clusters, labels)
            for k in range(self.n_points):
                if self.nearest[k] == home or self.nearest[k] == destination:
                    self.find_destination(k, n_clusters, labels[k])
            self.offer(home, labels)
            self.offer(destination, labels)
        self.renumber(labels)

    cdef void sum_within(self, int n_clusters, const int* labels) noexcept nogil:
        """Each cluster's size, and the sum of the products among its points over that size."""
        cdef int c, k
        for c in range(n_clusters):
            self.sizes[c], self.within[c] = 0, 0
        for k in range(self.n_points):
            self.sizes[labels[k]] += 1
            self.within[labels[k]] += self.table[labels[k], k]
        for c in range(n_clusters):
            self.within[c] /= self.sizes[c]

    cdef void offer(self, int c, const int* labels) noexcept nogil:
        """Make a cluster the nearest of the points that it suits better."""
        cdef double cost, share = 1.0 / (self.sizes[c] + 1)
        cdef int k
        for k in range(self.n_points):
            cost = share * self.scatter(k, c)
            if cost + self.least_gain < self.nearest_cost[k] and labels[k] != c:
                self.nearest[k], self.nearest_cost[k] = c, cost

    cdef void find_destination(self, int k, int n_clusters, int home) noexcept nogil:
        cdef double cost
        cdef int c
        self.nearest[k], self.nearest_cost[k] = -1, INFINITY
        for c in range(n_clusters):
            cost = self.scatter(k, c) / (self.sizes[c] + 1)
            if cost + self.least_gain < self.nearest_cost[k] and c != home:
                self.nearest[k], self.nearest_cost[k] = c, cost

    cdef int choose_mover(self, const int* labels) noexcept nogil:
        """The point whose move gains most, or -1. Ties within rounding go to the first."""
        cdef double gain, to_beat = self.least_gain
        cdef int k, mover = -1
        for k in range(self.n_points):
            if self.sizes[labels[k]] > 1:
                gain = self.scatter(k, labels[k]) / (self.sizes[labels[k]] - 1)
                gain -= self.nearest_cost[k]
                if gain > to_beat:
                    to_beat, mover = gain + self.least_gain, k
        return mover

    cdef inline double scatter(self, int k, int c) noexcept nogil:
        """A cluster's size times the squared distance from a point to its mean."""
        return self.sizes[c] * self.points.own[k] - 2 * self.table[c, k] + self.within[c]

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
