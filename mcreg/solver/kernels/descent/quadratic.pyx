"""The quadratic that descent minimizes, with the penalty, on the working set of one block."""


cdef class Quadratic:
    """D'HD / 2 - pulls'D  in the change D of the coefficients, with a row for each term.

    H has the fusion term's Hessian and each response's own. It `is_even` if that is G for all of
    them. `curvatures` has the diagonal of the responses' Hessians, by row if even and else by
    cell, and `couplings` the diagonal of 2 fusion G. An image is linear in D, and zero with it.
    """

    def __init__(self, Control control not None):
        self.control = control

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        """Update the image for D[i] += move. Until `settle`, only `products` can rely on it."""

    cdef void settle(self, double* image) noexcept nogil:
        pass

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        """out = (H @ D)[i]"""

    cdef bint gather(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        """Write a response's Hessian, or G, for some rows. False if the work was stopped."""
        return False

    cdef bint gather_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        """As `gather` for all rows, but only these of its columns."""
        return False
