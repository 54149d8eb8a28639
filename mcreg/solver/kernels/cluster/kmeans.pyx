"""k-means of r points from their inner products alone. It finds the labels (r,) that

    minimize  sum_k ||sign_k * point_k - (the mean of those over its cluster)||^2.

A label has a point's cluster and sign: see block.pxd. Either may be kept as in the `given` labels,
which otherwise have the cluster 0 or the sign +1 throughout.

Ward's tree gives the start, and Hartigan's moves refine it. Both always take the best step on
offer, so the result depends neither on chance nor on the order of the points.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from ..block cimport cluster_of, label_of, sign_of
from ..control cimport RUNNING
from ..linalg cimport add_outer

cdef enum:
    # Far more than k-means takes, unless rounding in the products makes it cycle.
    MOVES_PER_POINT = 50


@cython.final
cdef class KMeans:
    def __init__(
        self, Points points not None, Control control not None, given, bint keeps_clusters,
        bint keeps_signs,
    ):
        self.control = control
        self.points = points
        self.n_points = n_points = points.count
        self.given = np.array(given, dtype=np.intc).reshape(n_points)
        self.keeps_clusters, self.keeps_signs = keeps_clusters, keeps_signs
        self.costs = np.empty((1 if keeps_signs else 2, n_points, n_points))
        self.table = self.costs[0]
        self.nearest_cost, self.within, self.column = np.empty((3, n_points))
        self.sizes, self.nearest, self.renaming = np.empty((3, n_points), dtype=np.intc)

    cdef void agglomerate(self, int* merges) noexcept nogil:
        """Ward's tree: at step s, cluster merges[2s] takes in the one labelled merges[2s + 1]."""
        cdef int a, b, c, step
        self.start_costs()
        for a in range(self.n_points):
            self.find_nearest(a)

        for step in range(self.n_points - 1):
            if self.control.status != RUNNING:
                return
            a = self.find_closest()
            while self.nearest[a] < 0:
                self.find_nearest(a)
                a = self.find_closest()
            b = cluster_of(self.nearest[a])
            merges[2 * step], merges[2 * step + 1] = a, self.nearest[a]
            self.merge(a, b, self.nearest[a] & 1)
            self.nearest_cost[b] = INFINITY
            # A merged cluster is never nearer than both its parts. So other neighbours stand, and
            # the cost of a lost one is a lower bound, which will do until it is the least.
            for c in range(self.n_points):
                if cluster_of(self.nearest[c]) == a or cluster_of(self.nearest[c]) == b:
                    self.nearest[c] = -1

    cdef void start_costs(self) noexcept nogil:
        """costs[way, a, b] is twice what merging adds to the sum of squares. Way 1 reverses b."""
        cdef int a, b, way
        cdef double product, cost
        for a in range(self.n_points):
            self.sizes[a], self.renaming[a] = 1, label_of(a, self.given[a] & 1)
        self.points.cluster_products(&self.renaming[0], self.n_points, &self.table[0, 0])
        for a in range(self.n_points):
            for b in range(a):
                product = sign_of(self.given[b]) * self.table[a, b]
                for way in range(self.costs.shape[0]):
                    cost = self.points.own[a] + self.points.own[b] - 2 * sign_of(way) * product
                    if cluster_of(self.given[a]) != cluster_of(self.given[b]):
                        cost = INFINITY
                    self.costs[way, a, b] = self.costs[way, b, a] = cost

    cdef void merge(self, int a, int b, int way) noexcept nogil:
        """Move cluster b into a, and update the costs by Lance and Williams' formula."""
        cdef int c, other
        for other in range(self.costs.shape[0]):
            for c in range(self.n_points):
                if self.sizes[c] and c != a and c != b:
                    self.costs[other, a, c] = self.costs[other, c, a] = (
                        (self.sizes[a] + self.sizes[c]) * self.costs[other, a, c]
                        + (self.sizes[b] + self.sizes[c]) * self.costs[other ^ way, b, c]
                        - self.sizes[c] * self.costs[way, a, b]
                    ) / (self.sizes[a] + self.sizes[b] + self.sizes[c])
        self.sizes[a] += self.sizes[b]
        self.sizes[b] = 0

    cdef int find_closest(self) noexcept nogil:
        cdef int c, closest = -1
        cdef double least = INFINITY
        for c in range(self.n_points):
            if self.nearest_cost[c] < least or (closest < 0 and self.sizes[c]):
                closest, least = c, self.nearest_cost[c]
        return closest

    cdef void find_nearest(self, int a) noexcept nogil:
        cdef int b, way, nearest = -1
        cdef double least = INFINITY
        for way in range(self.costs.shape[0]):
            for b in range(self.n_points):
                if (self.costs[way, a, b] < least or nearest < 0) and self.sizes[b] and b != a:
                    nearest, least = label_of(b, way), self.costs[way, a, b]
        self.nearest[a], self.nearest_cost[a] = nearest, least

    cdef void cut(self, const int* merges, int n_clusters, int* labels) noexcept nogil:
        cdef int k, step, joined
        for k in range(self.n_points):
            labels[k] = label_of(k, False)
        for step in range(self.n_points - n_clusters - 1, -1, -1):
            joined = merges[2 * step + 1]
            labels[cluster_of(joined)] = labels[merges[2 * step]] ^ (joined & 1)
        for k in range(self.n_points):
            labels[k] ^= self.given[k] & 1
        self.renumber(labels)

    cdef void improve(self, int n_clusters, int* labels) noexcept nogil:
        """Move or reverse single points while that lowers the sum of squares."""
        cdef int c, k, home, mover, destination, label = 0
        cdef double leaving, arriving
        # table[c, k] sums the products of point k with cluster c. `nearest` is the label in another
        # cluster under which a point would add the least.
        self.points.cluster_products(labels, n_clusters, &self.table[0, 0])
        self.least_gain = 0
        for k in range(self.n_points):
            self.least_gain += 1e-13 * self.points.own[k]
            self.nearest[k], self.nearest_cost[k] = -1, INFINITY
        self.sum_within(n_clusters, labels)
        for c in range(n_clusters):
            self.offer(c, labels)

        for _ in range(MOVES_PER_POINT * self.n_points):
            mover = self.choose_mover(labels, &label)
            if mover < 0 or self.control.status != RUNNING:
                break
            home, leaving = cluster_of(labels[mover]), -sign_of(labels[mover])
            destination, arriving = cluster_of(label), sign_of(label)
            labels[mover] = label
            self.points.point_products(mover, &self.column[0])
            add_outer(self.n_points, 1, &self.column[0], &leaving, &self.table[home, 0])
            add_outer(self.n_points, 1, &self.column[0], &arriving, &self.table[destination, 0])
            self.sum_within(n_clusters, labels)
            for k in range(self.n_points):
                c = cluster_of(self.nearest[k])
                if c == home or c == destination:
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
            c = cluster_of(labels[k])
            self.sizes[c] += 1
            self.within[c] += sign_of(labels[k]) * self.table[c, k]
        for c in range(n_clusters):
            self.within[c] /= self.sizes[c]

    cdef void offer(self, int c, const int* labels) noexcept nogil:
        """Make a cluster the nearest of the points that it suits better."""
        cdef double cost, share = 1.0 / (self.sizes[c] + 1)
        cdef int k, label
        for k in range(0 if self.keeps_clusters else self.n_points):
            label = self.joining(k, c)
            cost = share * self.scatter(k, label)
            if cost + self.least_gain < self.nearest_cost[k] and cluster_of(labels[k]) != c:
                self.nearest[k], self.nearest_cost[k] = label, cost

    cdef void find_destination(self, int k, int n_clusters, int label) noexcept nogil:
        cdef double cost
        cdef int c, other
        self.nearest[k], self.nearest_cost[k] = -1, INFINITY
        for c in range(n_clusters):
            other = self.joining(k, c)
            cost = self.scatter(k, other) / (self.sizes[c] + 1)
            if cost + self.least_gain < self.nearest_cost[k] and c != cluster_of(label):
                self.nearest[k], self.nearest_cost[k] = other, cost

    cdef int choose_mover(self, const int* labels, int* destination) noexcept nogil:
        """The point whose new label gains most, or -1. Ties within rounding go to the first."""
        cdef double gain, to_beat = self.least_gain
        cdef int c, k, mover = -1
        for k in range(self.n_points):
            c = cluster_of(labels[k])
            if self.sizes[c] == 1:
                continue
            gain = self.scatter(k, labels[k]) / (self.sizes[c] - 1) - self.nearest_cost[k]
            if gain > to_beat:
                to_beat, mover, destination[0] = gain + self.least_gain, k, self.nearest[k]
            gain = 4 * (self.points.own[k] - sign_of(labels[k]) * self.table[c, k]) / self.sizes[c]
            if gain > to_beat and not self.keeps_signs:
                to_beat, mover, destination[0] = gain + self.least_gain, k, labels[k] ^ 1
        return mover

    cdef inline int joining(self, int k, int c) noexcept nogil:
        """The label with which point k would join cluster c: its given sign, or the better."""
        return label_of(c, self.given[k] & 1 if self.keeps_signs else self.table[c, k] < 0)

    cdef inline double scatter(self, int k, int label) noexcept nogil:
        """A cluster's size times the squared distance from a signed point to its mean."""
        cdef int c = cluster_of(label)
        cdef double product = sign_of(label) * self.table[c, k]
        return self.sizes[c] * self.points.own[k] - 2 * product + self.within[c]

    cdef void renumber(self, int* labels) noexcept nogil:
        """Number clusters by first appearance, so that equal partitions have equal labels.

        Estimated signs are made +1 for a cluster's first point.
        """
        cdef int c, k, n_seen = 0
        for k in range(self.n_points):
            self.renaming[k] = -1
        for k in range(self.n_points):
            c = cluster_of(labels[k])
            if self.renaming[c] < 0:
                self.renaming[c] = label_of(n_seen, labels[k] & 1 and not self.keeps_signs)
                n_seen += 1
            labels[k] = self.renaming[c] ^ (labels[k] & 1)
