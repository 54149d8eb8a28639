"""The quadratic that descent minimizes, with the penalty, on the working set of one block."""

from libc.stdlib cimport free
from libc.string cimport memset

from .block cimport add_deviations, couple
from .control cimport reserve
from .linalg cimport add_outer


cdef class Quadratic:
    """D'HD / 2 - pulls'D  in the change D of the coefficients, with a row for each term.

    H has the fusion term's Hessian and each response's own. It `is_even` if that is G for all of
    them. `curvatures` has the diagonal of the responses' Hessians, by row if even and else by
    cell, and `couplings` the diagonal of 2 fusion G. An image is linear in D, and zero with it.
    """

    def __init__(self, Control control not None):
        self.control = control

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        """Update the image for D[i] += move."""

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        """out = (H @ D)[i]"""

    cdef bint gather(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        """Write a response's Hessian, or G, for some rows. False if the work was stopped."""
        return False


cdef class Gathered(Quadratic):
    """Another quadratic with its matrices written out, so that a sweep need not read the data."""

    def __dealloc__(self):
        free(self.space.allocation)

    cdef bint take(self, Quadratic source, const int* counting) noexcept nogil:
        """`counting` is 0, 1, 2, ... False if the work was stopped."""
        cdef const Block* block = source.block
        cdef int count = block.n_terms, response, a
        cdef int n_own = 0 if source.is_even else block.size
        cdef size_t i
        self.block = block
        self.is_even = source.is_even
        self.pulls = source.pulls
        self.curvatures = source.curvatures
        self.couplings = source.couplings
        self.stride = (count + 7) // 8 * 8  # whole vector registers
        self.image_cells = self.stride * block.size
        if not reserve(&self.space, self.stride * count * (1 + n_own) + block.size, self.control):
            return False
        self.shared = self.space.values
        self.own = self.shared + self.stride * count
        self.deviations = self.own + self.stride * count * n_own
        for response in range(SHARED if self.is_even or block.fusion else 0, n_own):
            if not source.gather(response, counting, count, self.matrix(response), self.stride):
                return False
            for a in range(count):
                for i in range(<size_t>count, self.stride):
                    self.matrix(response)[a * self.stride + i] = 0
        return True

    cdef double* matrix(self, int response) noexcept nogil:
        if response == SHARED:
            return self.shared
        return self.own + self.stride * self.block.n_terms * response

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        cdef int k, size = self.block.size
        cdef size_t column = i * self.stride, cells = self.stride * self.block.n_terms
        if self.is_even:
            add_outer(self.stride, size, self.shared + column, move, image)
            return
        for k in range(size):
            if move[k] != 0:
                add_outer(
                    self.stride, 1, self.own + k * cells + column, move + k, image + k * self.stride
                )
        if self.block.fusion:
            memset(self.deviations, 0, size * sizeof(double))
            add_deviations(self.block, 2 * self.block.fusion, move, self.deviations)
            add_outer(self.stride, size, self.shared + column, self.deviations, image)

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        cdef int k
        for k in range(self.block.size):
            out[k] = image[k * self.stride + i]
        if self.is_even:
            couple(self.block, out)

    cdef bint gather(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef int a, b
        cdef const double* column
        for a in range(count):
            column = self.matrix(response) + rows[a] * self.stride
            for b in range(count):
                out[<size_t>a * stride + b] = column[rows[b]]
        return True
