"""Newton's step on the cells that are free to move.

Coordinate descent finds the signs quickly but can then crawl, as under strong fusion with more
predictors than rows. This step finishes such a problem, whatever its condition.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdlib cimport free
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from .block cimport coef_row
from .control cimport RUNNING, reserve
from .linalg cimport add_outer
from .penalties cimport HELD, SIGNED
from .quadratic cimport SHARED

cdef enum:
    MAX_CELLS = 2048  # bounds the memory, and the wait for a cancellation
    MAX_STOPS = 64    # cells that one step may bring to zero

# Makes a singular Hessian solvable. The step is then long in the flat directions, where the
# objective is linear and falls until a cell reaches zero.
cdef double DAMPING = 1e-11


cdef class Newton:
    """Each thread has its own."""

    def __init__(self, Penalty penalty not None, Control control not None):
        self.penalty = penalty
        self.control = control
        (
            self.cell_row, self.cell_place, self.cell_cluster, self.is_signed, self.row_terms,
            self.is_pointed, self.own_cells, self.own_terms, self.stopped,
        ) = np.empty((9, MAX_CELLS), dtype=np.intc)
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
                    self.is_signed[n] = self.freedom[k] == SIGNED
                    n += 1
            if n > first:
                self.row_terms[self.n_rows] = i
                self.n_rows += 1
        self.n_cells = n
        return INFINITY if n == 0 else n * (4 + n * (0.1 + n / 4000.0))

    cdef bint step(
        self, Quadratic model, const Block* block, double alpha, double* pull_then_leap
    ) noexcept nogil:
        """After `survey`: replace minus the smooth part's gradient by the step. False if none."""
        cdef int a, n = self.n_cells, failed = 0
        cdef size_t gram_cells = <size_t>self.n_rows * self.n_rows
        if not reserve(&self.space, gram_cells + <size_t>n * (n + 2 + MAX_STOPS), self.control):
            return False
        cdef double* hessian = self.space.values
        cdef double* direction = hessian + <size_t>n * n
        cdef double* leap = direction + n
        cdef double* bends = leap + n
        cdef double* gram = bends + <size_t>n * MAX_STOPS
        if not self.start_with_gram(model, block, gram, hessian):
            return False
        if not (model.is_even or self.add_losses(model, block, gram, hessian)):
            return False
        for a in range(n):
            direction[a] = pull_then_leap[position(self, block, a)]
        self.add_penalty(block, alpha, hessian, direction)
        dpotrf("L", &n, hessian, &n, &failed)
        if failed:
            return False
        solve(hessian, n, direction)
        self.stop_at_zero_rows(block, direction)
        self.walk(block, hessian, direction, bends, leap)
        memset(pull_then_leap, 0, <size_t>block.n_terms * block.size * sizeof(double))
        for a in range(n):
            pull_then_leap[position(self, block, a)] = leap[a]
        return True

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
        cdef const double* row = NULL
        cdef double* column
        for a in range(n):
            k = self.cell_place[a]
            if a == 0 or self.cell_row[a] != self.cell_row[a - 1]:
                i = self.row_terms[self.cell_row[a]]
                row = coef_row(block, i)
                rank_one = self.penalty.expand(
                    block, block.terms[i], row, &self.gradient[0], &self.diagonal[0]
                )
                self.is_pointed[self.cell_row[a]] = rank_one > 0
            column = hessian + <size_t>a * n
            column[a] += DAMPING * column[a] + alpha * self.diagonal[k]
            b = a
            while b < n and self.cell_row[b] == self.cell_row[a]:
                column[b] -= alpha * rank_one * row[k] * row[self.cell_place[b]]
                b += 1
            pull[a] -= alpha * self.gradient[k]

    cdef void stop_at_zero_rows(self, const Block* block, double* direction) noexcept nogil:
        """Shorten `direction` so that it carries no row through the point of its norm."""
        cdef double share = 1, squares = 0, along = 0, value
        cdef int a
        for a in range(self.n_cells):
            value = block.coef[position(self, block, a)]
            squares += value * value
            along += value * direction[a]
            if a + 1 == self.n_cells or self.cell_row[a + 1] != self.cell_row[a]:
                if self.is_pointed[self.cell_row[a]] and squares + share * along < 0:
                    share = -squares / along
                squares = along = 0
        for a in range(self.n_cells):
            direction[a] *= share

    cdef void walk(
        self, const Block* block, double* factor, double* direction, double* bends, double* leap
    ) noexcept nogil:
        """Follow `direction`. Where a cell reaches zero, stop it and head for the new minimum."""
        cdef int a, s, first, n_stopped, n = self.n_cells
        cdef double share, value, weight
        cdef double* bend
        memset(leap, 0, n * sizeof(double))
        for n_stopped in range(MAX_STOPS):
            share, first = 1, -1
            for a in range(n):
                value = block.coef[position(self, block, a)]
                if self.is_signed[a] and (value + leap[a] + share * direction[a]) * value < 0:
                    share, first = -(value + leap[a]) / direction[a], a
            add_outer(n, 1, direction, &share, leap)
            if first < 0 or self.control.status != RUNNING:
                return
            leap[first] = -block.coef[position(self, block, first)]
            self.is_signed[first] = False
            self.stopped[n_stopped] = first

            # How the minimum moves under a force on this cell, with the stopped cells held.
            bend = bends + <size_t>n_stopped * n
            memset(bend, 0, n * sizeof(double))
            bend[first] = 1
            solve(factor, n, bend)
            for s in range(n_stopped):
                weight = -bend[self.stopped[s]] / bends[<size_t>s * n + self.stopped[s]]
                add_outer(n, 1, bends + <size_t>s * n, &weight, bend)
            if not bend[first] > 0:
                return
            for a in range(n):
                direction[a] *= 1 - share
            weight = -direction[first] / bend[first]
            add_outer(n, 1, bend, &weight, direction)
            for s in range(n_stopped + 1):
                direction[self.stopped[s]] = 0


cdef inline size_t position(Newton newton, const Block* block, int cell) noexcept nogil:
    """Of a free cell in `block.coef`."""
    return <size_t>newton.row_terms[newton.cell_row[cell]] * block.size + newton.cell_place[cell]


cdef inline void solve(double* factor, int n, double* values) noexcept nogil:
    cdef int one = 1
    dtrsv("L", "N", "N", &n, factor, &n, values, &one)
    dtrsv("L", "T", "N", &n, factor, &n, values, &one)
