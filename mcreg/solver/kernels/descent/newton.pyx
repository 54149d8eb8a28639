"""Newton's step on the cells that are free to move: those not held at a kink of the penalty.

    step = solve(H + alpha * (the penalty's Hessian), scores - alpha * (the penalty's gradient))

Each free cell of B (q, m) is a variable; cells that the penalty has made equal count as one.
Coordinate descent finds the signs quickly but can then crawl, as under strong fusion with more
predictors than rows. This step finishes such a problem, whatever its condition.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.string cimport memcpy, memset
from scipy.linalg.cython_blas cimport dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from ..block cimport coef_row, precision_row
from ..centring cimport add_deviations
from ..control cimport RUNNING, Control, reserve
from ..linalg cimport add_outer, larger
from ..penalty.penalties cimport HELD
from .quadratic cimport SHARED

cdef enum:
    MAX_CELLS = 8192

# Makes a singular Hessian solvable. The step is then long in the flat directions, where the
# objective is linear and falls until a cell reaches zero.
cdef double DAMPING = 1e-11
# A kink that a step overshoots by this share of its distance duplicates one that it has reached.
cdef double ROUNDING = 1e-9


cdef class Newton(Worker):
    def __init__(self, Penalty penalty not None, Control control not None):
        self.penalty = penalty
        self.control = control
        self.expansion = Expansion(penalty.tallest * penalty.l1.shape[1])
        self.cell_row, self.cell_place, self.cell_variable = np.empty((3, MAX_CELLS), dtype=np.intc)
        self.row_terms, self.own_variables, self.own_terms, self.stopped = np.empty(
            (4, MAX_VARIABLES), dtype=np.intc
        )
        self.values, self.full_step, self.short_step = np.empty((3, MAX_VARIABLES))
        self.freedom, self.leaders = np.empty((2, penalty.l1.shape[1]), dtype=np.intc)
        self.factors = np.empty(penalty.l1.shape[1])

    cdef double list_variables(self, Quadratic model, const Block* block) noexcept nogil:
        """List the free cells, and return the `cost_of_step`."""
        cdef int i, k, first, cell = 0, n = 0
        cdef int* variable = &self.expansion.variable[0]
        self.n_rows = 0
        for i in range(block.n_terms):
            self.penalty.freedom(block, block.terms[i], coef_row(block, i), &self.freedom[0])
            self.penalty.find_ties(block, block.terms[i], coef_row(block, i), &self.leaders[0])
            first = cell
            for k in range(block.size):
                if self.freedom[k] == HELD:
                    continue
                if n == MAX_VARIABLES or cell == MAX_CELLS:
                    return INFINITY
                if self.leaders[k] == k:
                    variable[k] = n
                    self.values[n] = coef_row(block, i)[k]
                    n += 1
                self.cell_row[cell] = self.n_rows
                self.cell_place[cell] = k
                self.cell_variable[cell] = variable[self.leaders[k]]
                cell += 1
            if cell > first:
                self.row_terms[self.n_rows] = i
                self.n_rows += 1
        self.n_cells, self.n_variables = cell, n
        return cost_of_step(n)

    cdef bint find_step(
        self, Quadratic model, const Block* block, double alpha, const double* scores
    ) noexcept nogil:
        """After `list_variables`: find the step for these scores. False if there is none."""
        cdef int a, n = self.n_variables
        cdef size_t gram_cells = <size_t>self.n_rows * self.n_rows
        if not reserve(&self.space, gram_cells + <size_t>n * (n + 1 + MAX_STOPS), self.control):
            return False
        cdef double* hessian = self.space.values
        cdef double* direction = hessian + <size_t>n * n
        cdef double* gram = direction + <size_t>n * (1 + MAX_STOPS)
        cdef bint has_ties = n < self.n_cells  # and then the block has no fusion term
        if has_ties or not (model.is_even or block.fusion):
            memset(hessian, 0, <size_t>n * n * sizeof(double))
        elif not self.start_with_gram(model, block, gram, hessian):
            return False
        if (has_ties or not model.is_even) and not self.add_losses(model, block, gram, hessian):
            return False
        memset(direction, 0, n * sizeof(double))
        for a in range(self.n_cells):
            direction[self.cell_variable[a]] += scores[position(self, block, a)]
        self.expansion.begin(n, alpha, hessian, direction)
        self.add_penalty(block)
        return self.solve(hessian, direction)

    cdef void write(self, const Block* block, bint is_short, double* out) noexcept nogil:
        """Write the step to `out` (q, m): all of it, or as far as its first kink."""
        cdef const double* moves = &self.short_step[0] if is_short else &self.full_step[0]
        cdef int a
        memset(out, 0, <size_t>block.n_terms * block.size * sizeof(double))
        for a in range(self.n_cells):
            out[position(self, block, a)] = moves[self.cell_variable[a]]

    cdef bint start_with_gram(
        self, Quadratic model, const Block* block, double* gram, double* hessian
    ) noexcept nogil:
        """Write the lower triangle of kron(G, factors), the part of H that all responses share."""
        cdef int a, b, k, n = self.n_cells
        cdef const double* products
        cdef double* column
        cdef double* factors = &self.factors[0]
        if not model.write_hessian(SHARED, &self.row_terms[0], self.n_rows, gram, self.n_rows):
            return False
        for a in range(n):
            # factors = row k of the precision, or of  is_even * I + 2 * fusion * P
            k = self.cell_place[a]
            if block.precision:
                memcpy(factors, precision_row(block, k), block.size * sizeof(double))
            else:
                memset(factors, 0, block.size * sizeof(double))
                factors[k] = 1
                add_deviations(block, 2 * block.fusion, factors, factors)
                factors[k] -= not model.is_even
            column = hessian + <size_t>a * n
            products = gram + <size_t>self.cell_row[a] * self.n_rows
            for b in range(a, n):
                column[b] = products[self.cell_row[b]] * factors[self.cell_place[b]]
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
                    self.own_variables[count] = self.cell_variable[a]
                    self.own_terms[count] = self.row_terms[self.cell_row[a]]
                    count += 1
            if count and not model.write_hessian(
                SHARED if model.is_even else k, &self.own_terms[0], count, gram, count
            ):
                return False
            for a in range(count):
                column = hessian + <size_t>self.own_variables[a] * self.n_variables
                for b in range(a, count):
                    column[self.own_variables[b]] += gram[<size_t>a * count + b]
        return True

    cdef void add_penalty(self, const Block* block) noexcept nogil:
        cdef int first, height, i, k, cell = 0
        cdef int* variable = &self.expansion.variable[0]
        while cell < self.n_cells:
            first = self.row_terms[self.cell_row[cell]]
            while self.penalty.heights[block.terms[first]] == 0:
                first -= 1
            height = self.penalty.heights[block.terms[first]]
            for k in range(height * block.size):
                variable[k] = -1
            while cell < self.n_cells and self.row_terms[self.cell_row[cell]] < first + height:
                i = self.row_terms[self.cell_row[cell]] - first
                variable[i * block.size + self.cell_place[cell]] = self.cell_variable[cell]
                cell += 1
            self.expansion.row = coef_row(block, first)
            self.penalty.expand(block, block.terms[first], self.expansion)

    cdef bint solve(self, double* hessian, double* direction) noexcept nogil:
        """Solve Newton's (n, n) system, and `walk` along its solution. False if it is singular.

        `direction` has the (n,) right side, and then room for MAX_STOPS more such vectors.
        """
        cdef int a, n = self.n_variables, failed = 0
        for a in range(n):
            hessian[<size_t>a * n + a] *= 1 + DAMPING
        # direction = solve(hessian, direction), by way of hessian = cholesky(hessian)
        dpotrf("L", &n, hessian, &n, &failed)
        if failed:
            return False
        solve_factored(hessian, n, direction)
        self.walk(hessian, direction, direction + n)
        return True

    cdef void walk(self, double* factor, double* direction, double* shifts) noexcept nogil:
        """Follow `direction`. At each kink, stay on it and head for the new minimum."""
        cdef int a, at, s, kink, n = self.n_variables
        cdef double share, weight
        cdef double* full_step = &self.full_step[0]
        cdef double* shift
        memset(full_step, 0, n * sizeof(double))
        self.n_stops = 0
        while True:
            kink = self.first_kink(direction, &share)
            add_outer(n, 1, direction, &share, full_step)
            if self.n_stops == 0:
                memcpy(&self.short_step[0], full_step, n * sizeof(double))
            if kink < 0:
                break
            self.expansion.is_reached[kink] = True
            self.stopped[self.n_stops] = kink
            self.n_stops += 1
            if self.n_stops == MAX_STOPS or self.control.status != RUNNING:
                break

            # How the minimum moves under a force across this kink, with the earlier ones held.
            shift = shifts + <size_t>(self.n_stops - 1) * n
            memset(shift, 0, n * sizeof(double))
            for at in range(self.expansion.starts[kink], self.expansion.starts[kink + 1]):
                shift[self.expansion.entry_variable[at]] = self.expansion.entry_weight[at]
            solve_factored(factor, n, shift)
            for s in range(self.n_stops - 1):
                weight = -self.expansion.along(self.stopped[s], shift)
                weight /= self.expansion.along(self.stopped[s], shifts + <size_t>s * n)
                add_outer(n, 1, shifts + <size_t>s * n, &weight, shift)
            if not self.expansion.along(kink, shift) > 0:
                break
            for a in range(n):
                direction[a] *= 1 - share
            weight = -self.expansion.along(kink, direction) / self.expansion.along(kink, shift)
            add_outer(n, 1, shift, &weight, direction)
        for s in range(self.n_stops):
            at = self.expansion.starts[self.stopped[s]]
            if self.expansion.starts[self.stopped[s] + 1] == at + 1:
                a = self.expansion.entry_variable[at]
                full_step[a] = -self.values[a]

    cdef int first_kink(self, const double* direction, double* share) noexcept nogil:
        """The next kink along `direction`, or -1. Sets the share of it that leads there."""
        cdef int kink, first = -1
        cdef double whole, left, rate
        share[0] = 1
        for kink in range(self.expansion.n_kinks):
            rate = self.expansion.along(kink, direction)
            if rate < 0 and not self.expansion.is_reached[kink]:
                whole = self.expansion.along(kink, &self.values[0])
                left = whole + self.expansion.along(kink, &self.full_step[0])
                if left + share[0] * rate < -ROUNDING * whole:
                    share[0], first = larger(-left / rate, 0), kink
        return first


cdef inline size_t position(Newton newton, const Block* block, int cell) noexcept nogil:
    """The index of a free cell in `block.coef`."""
    return <size_t>newton.row_terms[newton.cell_row[cell]] * block.size + newton.cell_place[cell]


cdef inline void solve_factored(double* factor, int n, double* values) noexcept nogil:
    # values = solve(factor @ factor.T, values)
    cdef int one = 1
    dtrsv("L", "N", "N", &n, factor, &n, values, &one)
    dtrsv("L", "T", "N", &n, factor, &n, values, &one)
