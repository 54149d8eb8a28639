"""`Descent.sweep` for the commonest case: the elastic net on an explicit quadratic.

    b = soft_threshold(target, alpha * l1) / (curvature + alpha * l2),  for a cell without fusion

`moves` is (q, m). A row costs so little that calls and divisions would take much of the time.
"""

cimport cython
from libc.math cimport fabs

from ..block cimport Block, is_zero
from ..control cimport reserve
from ..linalg cimport BATCH, add_batch, larger, soft_threshold
from ..penalty.fused_row cimport minimize_fused_row
from ..penalty.penalties cimport CELL


@cython.final
cdef class CellSweep(Worker):
    def __init__(self, ExplicitQuadratic model not None, Penalty penalty not None):
        self.control = model.control
        self.model = model
        self.penalty = penalty

    cdef bint suits(self) noexcept nogil:
        """Whether it can sweep the model's block."""
        cdef const Block* block = self.model.block
        return self.penalty.scope == CELL and self.penalty.tallest == 1 and block.precision == NULL

    cdef bint prepare(self, double alpha, const double* allowed) noexcept nogil:
        """Tabulate the thresholds and inverses at this alpha. False if memory ran out."""
        cdef const Block* block = self.model.block
        cdef size_t i, k, size = block.size, count = block.n_terms
        cdef int j
        cdef double curvature
        if not reserve(&self.space, (2 * size + 1) * count + size, self.control):
            return False
        self.thresholds = self.space.values
        self.inverses = self.thresholds + count * size
        self.rates = self.inverses + count * size
        self.target = self.rates + count
        for i in range(count):
            j = block.terms[i]
            self.rates[i] = 0
            for k in range(size):
                curvature = self.model.curvatures[i if self.model.is_even else i * size + k]
                self.rates[i] = larger(self.rates[i], curvature)
                self.thresholds[i * size + k] = alpha * self.penalty.l1[j, block.members[k]]
                self.inverses[i * size + k] = 1 / (
                    curvature + self.model.couplings[i]
                    + alpha * self.penalty.l2[j, block.members[k]]
                )
            self.rates[i] /= allowed[i]
        return True

    cdef double sweep_single(self, double* image, double* moves, bint visit_zeros) noexcept nogil:
        """Sweep a block of one response."""
        cdef const double* matrix = self.model.shared if self.model.is_even else self.model.own
        cdef const double* columns[BATCH]
        cdef const double* waiting[BATCH]
        cdef const int* places = self.model.places
        cdef const double* scores = self.model.scores
        cdef const double* curvatures = self.model.curvatures
        cdef double* coef = self.model.block.coef
        cdef size_t stride = self.model.stride
        cdef int i, q, n_waiting = 0
        cdef double target, cell, largest = 0
        for i in range(self.model.block.n_terms):
            moves[i] = 0
            if coef[i] == 0 and not visit_zeros:
                continue
            target = scores[i] + curvatures[i] * coef[i] - image[places[i]]
            for q in range(n_waiting):
                target -= columns[q][places[i]] * waiting[q][0]
            cell = soft_threshold(target, self.thresholds[i]) * self.inverses[i]
            if cell == coef[i]:
                continue
            moves[i], coef[i] = cell - coef[i], cell
            largest = larger(largest, fabs(moves[i]) * self.rates[i])
            columns[n_waiting], waiting[n_waiting] = matrix + places[i] * stride, moves + i
            n_waiting += 1
            if n_waiting == BATCH:
                add_batch(stride, 1, BATCH, columns, waiting, image)
                n_waiting = 0
        add_batch(stride, 1, n_waiting, columns, waiting, image)
        return largest

    cdef double sweep_fused(self, double* image, double* moves, bint visit_zeros) noexcept nogil:
        """Sweep a block of one cluster."""
        cdef const Block* block = self.model.block
        cdef const double* columns[BATCH]
        cdef const double* waiting[BATCH]
        cdef size_t i, k, place, size = block.size, stride = self.model.stride
        cdef int q, n_waiting = 0
        cdef double own_share = 1 + 2 * block.fusion, mean_share = 2 * block.fusion / size
        cdef double own, total, moved, largest = 0
        cdef double* target = self.target
        cdef double* row
        cdef double* move
        if not self.model.is_even:
            return sweep_uneven(self, image, moves, visit_zeros)
        for i in range(<size_t>block.n_terms):
            row, move = block.coef + i * size, moves + i * size
            if is_skipped(row, size, visit_zeros, move):
                continue
            # target = scores[i] + (I + 2 * fusion * P) @ own,  the row's score if it were zero.
            # The cluster is summed on the way: `add_deviations` would slow a path by 5%.
            place, total = self.model.places[i], 0
            for k in range(size):
                own = self.model.curvatures[i] * row[k] - image[k * stride + place]
                for q in range(n_waiting):
                    own -= columns[q][place] * waiting[q][k]
                total += own
                target[k] = self.model.scores[i * size + k] + own_share * own
            for k in range(size):
                target[k] -= mean_share * total
            moved = update_row(self, i, size, row, move)
            if moved == 0:
                continue
            largest = larger(largest, moved * self.rates[i])
            columns[n_waiting], waiting[n_waiting] = self.model.shared + place * stride, move
            n_waiting += 1
            if n_waiting == BATCH:
                add_batch(stride, size, BATCH, columns, waiting, image)
                n_waiting = 0
        add_batch(stride, size, n_waiting, columns, waiting, image)
        return largest


cdef double sweep_uneven(
    CellSweep self, double* image, double* moves, bint visit_zeros
) noexcept nogil:
    """As `sweep_fused`, where each response has a Hessian of its own."""
    cdef const Block* block = self.model.block
    cdef size_t i, k, cell, size = block.size
    cdef double coupling, mean, moved, largest = 0
    cdef double* target = self.target
    cdef double* row
    cdef double* move
    for i in range(<size_t>block.n_terms):
        row, move = block.coef + i * size, moves + i * size
        if is_skipped(row, size, visit_zeros, move):
            continue
        # target = scores[i] - (H @ D)[i] + (diag(curvatures[i]) + coupling * P) @ row
        self.model.products(i, image, target)
        coupling, mean = self.model.couplings[i], 0
        for k in range(size):
            mean += row[k]
        mean /= size
        for k in range(size):
            cell = i * size + k
            target[k] = self.model.scores[cell] - target[k] + (
                self.model.curvatures[cell] * row[k] + coupling * (row[k] - mean)
            )
        moved = update_row(self, i, size, row, move)
        if moved != 0:
            largest = larger(largest, moved * self.rates[i])
            self.model.add_row(i, move, image)
    self.model.flush(image)
    return largest


cdef inline bint is_skipped(
    const double* row, size_t size, bint visit_zeros, double* move
) noexcept nogil:
    """Whether a sweep passes over this row, whose `move` then becomes 0."""
    cdef size_t k
    if visit_zeros or not is_zero(row, size):
        return False
    for k in range(size):
        move[k] = 0
    return True


cdef inline double update_row(
    CellSweep self, size_t i, size_t size, double* row, double* move
) noexcept nogil:
    """Minimize row i for `target`. Write its `move`, and return the largest of any cell."""
    cdef size_t k
    cdef double moved = 0
    for k in range(size):
        move[k] = row[k]
    minimize_fused_row(
        size, self.model.couplings[i], self.thresholds + i * size, self.inverses + i * size,
        self.target, row,
    )
    for k in range(size):
        move[k] = row[k] - move[k]
        moved = larger(moved, fabs(move[k]))
    return moved
