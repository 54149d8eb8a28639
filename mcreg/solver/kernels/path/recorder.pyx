"""Collects the solutions of a path as sparse columns. Variants share their common blocks.

`values`, `terms` and `starts` form a CSC matrix (p, n_columns). At step s, variant v has the
coefficients  columns[:, column_of[s, v]]  (p, r). `auxiliary` has a row for each column.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy

from ..block cimport coef_row
from ..control cimport OUT_OF_MEMORY
from ..linalg cimport larger, smaller
from ..loss.objective cimport Objective

# A duplicate of an active term has a score exactly at its penalty's threshold, so rounding gives it
# a coefficient. Those under a share of their response's largest are recorded as 0. The share is
# what the tolerance leaves open, within these bounds.
cdef double LEAST_NOISE = 1e-12
cdef double MOST_NOISE = 1e-9


cdef bint grow(void** items, size_t* capacity, size_t needed, size_t item_size) noexcept nogil:
    cdef void* moved
    if needed > capacity[0]:
        moved = realloc(items[0], 2 * needed * item_size)
        if moved == NULL:
            return False
        items[0] = moved
        capacity[0] = 2 * needed
    return True


cdef class Recorder:
    def __init__(
        self, int max_steps, int n_variants, Objective objective not None, Control control not None
    ):
        n_responses = objective.n_responses
        n_correlated = n_responses if objective.precision else 0
        self.control = control
        self.n_auxiliary = objective.auxiliary.shape[1]
        self.term_spread = objective.term_spread
        self.precision = np.empty((max_steps, n_variants, n_correlated, n_correlated))
        self.column_of = np.empty((max_steps, n_variants, n_responses), dtype=np.longlong)
        self.labels = np.empty((max_steps, n_variants, n_responses), dtype=np.intc)
        self.objective, self.optimality, self.excess = np.empty((3, max_steps, n_variants))

    def __dealloc__(self):
        free(self.cells)
        free(self.columns)
        free(self.auxiliary)

    cdef bint record(self, int variant, const Fit* fit, const Goal* goal) noexcept nogil:
        """Keep a variant's solution for the current step. False if memory ran out."""
        cdef int k, step = self.n_steps
        cdef double optimality = 0, excess = 0
        cdef double noise = smaller(larger(goal.tol * goal.alpha, LEAST_NOISE), MOST_NOISE)
        cdef Block* block
        for k in range(self.labels.shape[2]):
            block = fit.owner[k]
            if block.column < 0 and not self.append(block, noise):
                self.control.status = OUT_OF_MEMORY
                return False
            self.column_of[step, variant, k] = block.column + fit.position[k]
            self.labels[step, variant, k] = fit.labels[k]
            optimality = larger(optimality, block.optimality)
            excess = larger(excess, block.excess)
        block = fit.owner[0]
        if block.precision:
            memcpy(
                &self.precision[step, variant, 0, 0], block.precision.matrix,
                sizeof(double) * block.size * block.size,
            )
        self.objective[step, variant] = fit.objective
        self.optimality[step, variant] = optimality
        self.excess[step, variant] = excess
        return True

    cdef bint append(self, Block* block, double noise) noexcept nogil:
        cdef size_t most_cells = self.n_cells + <size_t>block.n_terms * block.size
        cdef size_t n_columns = self.n_columns + block.size, width = self.n_auxiliary
        cdef int i, k
        cdef double largest
        if not (
            grow(<void**>&self.cells, &self.cell_capacity, most_cells, sizeof(Cell))
            and grow(<void**>&self.columns, &self.column_capacity, n_columns, sizeof(Column))
            and grow(
                <void**>&self.auxiliary, &self.auxiliary_capacity, n_columns * width, sizeof(double)
            )
        ):
            return False
        for i in range(block.size * block.n_auxiliary):
            self.auxiliary[self.n_columns * width + i] = block.auxiliary[i]
        block.column = self.n_columns
        for k in range(block.size):
            largest = 0
            for i in range(block.n_terms):
                largest = larger(largest, effect(self, block, i, k))
            for i in range(block.n_terms):
                if not effect(self, block, i, k) <= noise * largest:  # a NaN must show
                    self.cells[self.n_cells] = Cell(
                        block.signs[k] * coef_row(block, i)[k], block.terms[i]
                    )
                    self.n_cells += 1
            self.columns[self.n_columns] = Column(self.n_cells, block.members[k])
            self.n_columns += 1
        return True

    cdef dict take(self):
        """Hand over what has been recorded, and start afresh."""
        cdef double[::1] values = np.empty(self.n_cells)
        cdef int[::1] terms = np.empty(self.n_cells, dtype=np.intc)
        cdef long long[::1] starts = np.zeros(self.n_columns + 1, dtype=np.longlong)
        cdef int[::1] responses = np.empty(self.n_columns, dtype=np.intc)
        cdef double[::1] auxiliary = np.empty(self.n_columns * self.n_auxiliary)
        cdef size_t i
        with nogil:
            for i in range(self.n_columns * self.n_auxiliary):
                auxiliary[i] = self.auxiliary[i]
            for i in range(self.n_cells):
                values[i] = self.cells[i].value
                terms[i] = self.cells[i].term
            for i in range(self.n_columns):
                starts[i + 1] = self.columns[i].end
                responses[i] = self.columns[i].response
        n_steps = self.n_steps
        self.n_cells = self.n_columns = self.n_steps = 0
        return {
            "values": np.asarray(values),
            "terms": np.asarray(terms),
            "starts": np.asarray(starts),
            "responses": np.asarray(responses),
            "auxiliary": np.reshape(auxiliary, (responses.shape[0], self.n_auxiliary)),
            "column_of": np.array(self.column_of[:n_steps]),
            "labels": np.array(self.labels[:n_steps]),
            "precision": np.array(np.asarray(self.precision)[:n_steps]),
            "objective": np.array(self.objective[:n_steps]),
            "optimality": np.array(self.optimality[:n_steps]),
            "excess": np.array(self.excess[:n_steps]),
        }


cdef inline double effect(Recorder recorder, const Block* block, int i, int k) noexcept nogil:
    """The size of a coefficient, whatever its term's units."""
    return fabs(coef_row(block, i)[k]) * recorder.term_spread[block.terms[i]]
