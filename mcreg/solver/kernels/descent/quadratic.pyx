"""The smooth part that descent minimizes, in the change D (q, m) of a working set's coefficients:

    vec(D)' H vec(D) / 2 - sum(scores * D)
    (H @ D)[:, k] = H_k @ D[:, k] + 2 * fusion * (G @ D @ P)[:, k]

H_k (q, q) is the Hessian of response k's loss. The quadratic `is_even` if every H_k is G.
`curvatures` has their diagonals, (q,) if even and else (q, m), and `couplings` (q,) that of
2 fusion G. An image is a linear function of D from which any row of H @ D can be read.
"""

import numpy as np

from libc.stdlib cimport free

from ..control cimport Control
from ..storage.base cimport RowStorage


cdef class Quadratic(Worker):
    def __init__(self, Control control not None):
        self.control = control

    cdef void add_row(self, int i, const double* move, double* image) noexcept nogil:
        """Update the image for D[i] += move. Until `flush`, only `products` can rely on it."""

    cdef void flush(self, double* image) noexcept nogil:
        """Complete the image, if `add_row` has put off any work."""

    cdef void products(self, int i, const double* image, double* out) noexcept nogil:
        """out = (H @ D)[i]"""

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        """out = H_response[rows][:, rows], or that of G if SHARED. False if it was stopped."""
        return False


cdef class ImplicitQuadratic(Quadratic):
    """Gets its products with H from the storage, without forming H."""

    def __init__(self, Storage storage not None, Control control not None):
        super().__init__(control)
        self.storage = storage
        self.terms = np.empty(storage.n_terms, dtype=np.intc)

    def __dealloc__(self):
        free(self.gram_space.allocation)

    cdef const double* row_weights(self, int response) noexcept nogil:
        """The weights of Z's rows in a response's Hessian, or NULL if that Hessian is G."""
        return NULL

    cdef bint write_hessian(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        cdef int a
        for a in range(count):
            self.terms[a] = self.block.terms[rows[a]]
        return self.storage.write_gram(
            &self.terms[0], count, self.row_weights(response), out, stride, &self.gram_space,
            self.control,
        )

    cdef bint write_columns(
        self, int response, const int* rows, int count, double* out, int stride
    ) noexcept nogil:
        """Write only these columns of the working set's Hessian. Needs a `RowStorage`."""
        return (<RowStorage>self.storage).write_columns(
            self.block, rows, count, self.row_weights(response), out, stride, &self.gram_space,
            self.control,
        )
