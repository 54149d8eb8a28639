"""The proximal map of pairs.pyx on a row (r,), for any pairs and weights, by minimum cuts.

At a level t, each cell has the surplus  target - t,  which flows along pairs up to their
weights. The cells that the remaining surplus can reach are those whose answer is above that level
(Hochbaum, 2001). A first cut finds the cells of one sign; cuts at the mean then split a set until
it is all one value.
"""

import numpy as np

from libc.float cimport DBL_EPSILON
from libc.math cimport fabs

from ..linalg cimport larger, smaller
from .pairs cimport Pairs

cdef enum:
    # The states of a cell in a cut. Higher ones number the search that last saw it.
    OUTSIDE, ABOVE, UNSEEN


cdef class FlowNetwork(Pairs):
    # Arcs 2e and 2e + 1 run along pair e, from its first and its second end.
    cdef const int[::1] arc_starts, arcs, heads
    cdef double[::1] room, surplus
    cdef int[::1] order, state, queue, way_in
    cdef double negligible

    def __init__(self, ends, labels):
        super().__init__(ends, labels)
        tails = np.ravel(ends)
        self.heads = np.ravel(ends[:, ::-1]).astype(np.intc)
        self.arcs = np.argsort(tails, kind="stable").astype(np.intc)
        counts = np.bincount(tails, minlength=self.size)
        self.arc_starts = np.append(0, counts.cumsum()).astype(np.intc)
        self.room = np.empty(len(tails))
        self.surplus = np.empty(self.size)
        self.order = np.array(self.members)
        self.state = np.full(self.size, OUTSIDE, dtype=np.intc)
        self.queue, self.way_in = np.empty((2, self.size), dtype=np.intc)

    cdef void shrink(
        self, const double* target, double level, const double* cell_weights,
        const double* pair_weights, double* out,
    ) noexcept nogil:
        cdef int c, i, k, at, side, count, n_above
        cdef int* cells
        cdef double sign, largest
        for k in range(self.size):
            out[k] = 0
        for c in range(self.n_sets):
            cells = &self.order[self.bounds[c]]
            count = self.bounds[c + 1] - self.bounds[c]
            for side in range(2):
                sign, largest = 1 - 2 * side, 0
                for i in range(count):
                    k = cells[i] = self.members[self.bounds[c] + i]
                    self.surplus[k] = sign * target[k] - level * cell_weights[k]
                    if self.surplus[k] > 0:
                        largest = larger(largest, fabs(target[k]))
                if largest == 0:
                    continue
                self.negligible = 2 * DBL_EPSILON * largest
                for i in range(count):
                    for at in range(self.arc_starts[cells[i]], self.arc_starts[cells[i] + 1]):
                        self.room[self.arcs[at]] = level * pair_weights[self.arcs[at] >> 1]
                n_above = self.cut(cells, count)
                if n_above:
                    self.settle(cells, n_above, 0, sign, out)

    cdef void settle(
        self, int* cells, int count, double level, double sign, double* out
    ) noexcept nogil:
        """Solve cells whose pairs with all others are full, given their surplus over `level`."""
        cdef int i, n_above
        cdef double mean
        while True:
            mean = 0
            for i in range(count):
                mean += self.surplus[cells[i]]
            mean /= count
            level += mean
            for i in range(count):
                self.surplus[cells[i]] -= mean
            n_above = self.cut(cells, count) if count > 1 else 0
            if n_above == 0 or n_above == count:
                break
            # Recursion into the smaller part keeps the stack shallow.
            if 2 * n_above <= count:
                self.settle(cells, n_above, level, sign, out)
                cells, count = cells + n_above, count - n_above
            else:
                self.settle(cells + n_above, count - n_above, level, sign, out)
                count = n_above
        for i in range(count if level > self.negligible else 0):
            out[cells[i]] = sign * level

    cdef int cut(self, int* cells, int count) noexcept nogil:
        """Move all the surplus that can be. Put the cells above first, and return their number."""
        cdef int i, k, search = UNSEEN, n_above = 0
        for i in range(count):
            self.state[cells[i]] = UNSEEN
        for i in range(count):
            k = cells[i]
            while self.state[k] != ABOVE and self.surplus[k] > self.negligible:
                search += 1
                self.drain(k, search)
        for i in range(count):
            k = cells[i]
            if self.state[k] == ABOVE:
                cells[i], cells[n_above] = cells[n_above], k
                n_above += 1
            self.state[k] = OUTSIDE
        return n_above

    cdef void drain(self, int source, int search) noexcept nogil:
        """Search breadth first, filling each deficit met. If there is none, all seen are above."""
        cdef int at, arc, cell, head, n_done = 0, n_seen = 1
        cdef bint has_moved = False
        self.queue[0], self.state[source] = source, search
        while n_done < n_seen:
            cell = self.queue[n_done]
            n_done += 1
            for at in range(self.arc_starts[cell], self.arc_starts[cell + 1]):
                arc = self.arcs[at]
                head = self.heads[arc]
                if not (UNSEEN <= self.state[head] < search and self.room[arc] > 0):
                    continue
                self.way_in[head] = arc
                if self.surplus[head] < 0:
                    has_moved = True
                    self.send(source, head)
                    if self.surplus[source] <= self.negligible:
                        return
                if self.room[arc] > 0:
                    self.state[head] = search
                    self.queue[n_seen] = head
                    n_seen += 1
        for at in range(0 if has_moved else n_seen):
            self.state[self.queue[at]] = ABOVE

    cdef void send(self, int source, int sink) noexcept nogil:
        """Move as much surplus from source to sink as the path just found can carry."""
        cdef double amount = smaller(self.surplus[source], -self.surplus[sink])
        cdef int arc, cell = sink
        while cell != source:
            amount = smaller(amount, self.room[self.way_in[cell]])
            cell = self.heads[self.way_in[cell] ^ 1]
        self.surplus[source] -= amount
        self.surplus[sink] += amount
        cell = sink
        while cell != source:
            arc = self.way_in[cell]
            self.room[arc] -= amount
            self.room[arc ^ 1] += amount
            cell = self.heads[arc ^ 1]
