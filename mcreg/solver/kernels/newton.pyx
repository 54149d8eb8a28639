"""Newton's step on the cells that are free to move.

Coordinate descent finds the signs quickly but can then crawl, as under strong fusion with more
predictors than rows. This step finishes such a problem, whatever its condition.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdlib cimport abs, free
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from .block cimport coef_row
from .control cimport RUNNING, reserve
from .linalg cimport add_outer, larger
from .penalties cimport HELD, SIGNED
from .quadratic cimport SHARED

cdef enum:
    MAX_CELLS = 2048  # bounds the memory, and the wait for a cancellation
    MAX_STOPS = 64    # kinks that one step may reach

# Makes a singular Hessian solvable. The step is then long in the flat directions, where the
# objective is linear and falls until a cell reaches zero.
cdef double DAMPING = 1e-11


cdef class Newton:
    """Each thread has its own."""

    def __init__(self, Penalty penalty not None, Control control not None):
        self.penalty = penalty
        self.control = control
        (
            self.cell_row, self.cell_place, self.cell_cluster, self.kink_size, self.row_terms,
            self.own_cells, self.own_terms, self.stopped,
        ) = np.empty((8, MAX_CELLS), dtype=np.intc)
        self.values, self.leap, self.short_leap = np.empty((3, MAX_CELLS))
        self.freedom = np.empty(penalty.l1.shape[1], dtype=np.intc)
        self.gradient, self.diagonal = np.empty((2, penalty.l1.shape[1]))

    def __dealloc__(self):
        free(self.space.allocation)

    cdef double survey(self, const Block* block) noexcept nogil:
        """List the free cells. Return the cost of a step, in updates of one cell by descent."""
        cdef int i, c, k, n = 0, first
        self.n_rows = 0
        for i in range(block.n_terms):
            self.penalty.freedom(block, block.terms[i], coef_row(block, i), &self.freedom[0])
            first = n
            for c in range(block.n_clusters):
                for k in range(block.bounds[c], block.bounds[c + 1]):
                    if self.freedom[k] == HELD:
                        continue
                    if n == MAX_CELLS:
                        return INFINITY
                    self.cell_row[n] = self.n_rows
                    self.cell_place[n] = k
                    self.cell_cluster[n] = c
                    self.kink_size[n] = self.freedom[k] == SIGNED
                    self.values[n] = coef_row(block, i)[k]
                    n += 1
            if n > first:
                self.row_terms[self.n_rows] = i
                self.n_rows += 1
        self.n_cells = n
        return INFINITY if n == 0 else n * (4 + n * (0.1 + n / 4000.0))

    cdef bint step(
        self, Quadratic model, const Block* block, double alpha, const double* pulls
    ) noexcept nogil:
        """After `survey`: find the step under these rows of pulls. False if there is none."""
        cdef int a, n = self.n_cells, failed = 0
        cdef size_t gram_cells = <size_t>self.n_rows * self.n_rows
        if not reserve(&self.space, gram_cells + <size_t>n * (n + 1 + MAX_STOPS), self.control):
            return False
        cdef double* hessian = self.space.values
        cdef double* direction = hessian + <size_t>n * n
        cdef double* bends = direction + n
        cdef double* gram = bends + <size_t>n * MAX_STOPS
        if not self.start_with_gram(model, block, gram, hessian):
            return False
        if not (model.is_even or self.add_losses(model, block, gram, hessian)):
            return False
        for a in range(n):
            direction[a] = pulls[position(self, block, a)]
        self.add_penalty(block, alpha, hessian, direction)
        dpotrf("L", &n, hessian, &n, &failed)
        if failed:
            return False
        solve(hessian, n, direction)
        self.walk(hessian, direction, bends)
        return True

    cdef void write(self, const Block* block, bint is_short, double* out) noexcept nogil:
        """The step as rows of moves: all of it, or as far as its first kink."""
        cdef int a
        memset(out, 0, <size_t>block.n_terms * block.size * sizeof(double))
        for a in range(self.n_cells):
            out[position(self, block, a)] = self.short_leap[a] if is_short else self.leap[a]

    cdef bint start_with_gram(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil:
        """The part of the Hessian that is a multiple of G, in the lower triangle."""
        cdef int a, b, c, k, n = self.n_cells
        cdef double own = model.is_even + 2 * block.fusion, shared
        cdef const double* products
        cdef double* column
        if own == 0:
            memset(hessian, 0, <size_t>n * n * sizeof(double))
            return True
        if not model.gather(SHARED, &self.row_terms[0], self.n_rows, gram, self.n_rows):
            return False
        for a in range(n):
            k, c = self.cell_place[a], self.cell_cluster[a]
            column = hessian + <size_t>a * n
            products = gram + <size_t>self.cell_row[a] * self.n_rows
            shared = 2 * block.fusion / (block.bounds[c + 1] - block.bounds[c])
            for b in range(a, n):
                column[b] = products[self.cell_row[b]] * (
                    own * (self.cell_place[b] == k) - shared * (self.cell_cluster[b] == c)
                )
        return True

    cdef bint add_losses(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil:
        """Add the Hessian of each response's loss."""
        cdef int a, b, k, count
        cdef double* column
        for k in range(block.size):
            count = 0
            for a in range(self.n_cells):
                if self.cell_place[a] == k:
                    self.own_cells[count] = a
                    self.own_terms[count] = self.row_terms[self.cell_row[a]]
                    count += 1
            if count and not model.gather(k, &self.own_terms[0], count, gram, count):
                return False
            for a in range(count):
                column = hessian + <size_t>self.own_cells[a] * self.n_cells
                for b in range(a, count):
                    column[self.own_cells[b]] += gram[<size_t>a * count + b]
        return True

    cdef void add_penalty(
        self, const Block* block, double alpha, double* hessian, double* pull
    ) noexcept nogil:
        cdef int a, b, k, i, n = self.n_cells
        cdef double rank_one = 0
        cdef bint opens_row
        cdef const double* row = NULL
        cdef double* column
        for a in range(n):
            k = self.cell_place[a]
            opens_row = a == 0 or self.cell_row[a] != self.cell_row[a - 1]
            if opens_row:
                i = self.row_terms[self.cell_row[a]]
                row = coef_row(block, i)
                rank_one = self.penalty.expand(
                    block, block.terms[i], row, &self.gradient[0], &self.diagonal[0]
                )
            column = hessian + <size_t>a * n
            column[a] += DAMPING * column[a] + alpha * self.diagonal[k]
            b = a
            while b < n and self.cell_row[b] == self.cell_row[a]:
                column[b] -= alpha * rank_one * row[k] * row[self.cell_place[b]]
                b += 1
            if opens_row and rank_one > 0:  # a norm, with its point at zero
                self.kink_size[a] = b - a
            pull[a] -= alpha * self.gradient[k]

    cdef void walk(self, double* factor, double* direction, double* bends) noexcept nogil:
        """Follow `direction`. Where cells reach a kink, stop them and head for the new minimum.

        A norm reaches its kink when nothing is left of its cells along their starting values. What
        is left across them stays: it may matter far more to the loss than to the penalty.
        """
        cdef int a, s, first, n = self.n_cells
        cdef double share, left, rate, weight
        cdef double* leap = &self.leap[0]
        cdef double* bend
        memset(leap, 0, n * sizeof(double))
        self.n_stops = 0
        while True:
            share, first = 1, -1
            for a in range(n):
                if self.kink_size[a] > 0:
                    left = self.along(a, &self.values[0]) + self.along(a, leap)
                    rate = self.along(a, direction)
                    if rate < 0 and left + share * rate < 0:
                        share, first = larger(-left / rate, 0), a
            add_outer(n, 1, direction, &share, leap)
            if self.n_stops == 0:
                memcpy(&self.short_leap[0], leap, n * sizeof(double))
            if first < 0:
                break
            self.kink_size[first] *= -1
            self.stopped[self.n_stops] = first
            self.n_stops += 1
            if self.n_stops == MAX_STOPS or self.control.status != RUNNING:
                break

            # How the minimum moves under a force on these cells, with the stopped ones held.
            bend = bends + <size_t>(self.n_stops - 1) * n
            memset(bend, 0, n * sizeof(double))
            memcpy(bend + first, &self.values[first], -self.kink_size[first] * sizeof(double))
            solve(factor, n, bend)
            for s in range(self.n_stops - 1):
                weight = -self.along(self.stopped[s], bend)
                weight /= self.along(self.stopped[s], bends + <size_t>s * n)
                add_outer(n, 1, bends + <size_t>s * n, &weight, bend)
            if not self.along(first, bend) > 0:
                break
            for a in range(n):
                direction[a] *= 1 - share
            weight = -self.along(first, direction) / self.along(first, bend)
            add_outer(n, 1, bend, &weight, direction)
        for s in range(self.n_stops):
            first = self.stopped[s]
            if self.kink_size[first] == -1:
                leap[first] = -self.values[first]

    cdef double along(self, int kink, const double* moves) noexcept nogil:
        """The product of the moves with the values, over the cells of a kink."""
        cdef double total = 0
        cdef int a
        for a in range(kink, kink + abs(self.kink_size[kink])):
            total += self.values[a] * moves[a]
        return total


cdef inline size_t position(Newton newton, const Block* block, int cell) noexcept nogil:
    """Of a free cell in `block.coef`."""
    return <size_t>newton.row_terms[newton.cell_row[cell]] * block.size + newton.cell_place[cell]


cdef inline void solve(double* factor, int n, double* values) noexcept nogil:
    cdef int one = 1
    dtrsv("L", "N", "N", &n, factor, &n, values, &one)
    dtrsv("L", "T", "N", &n, factor, &n, values, &one)
