cdef class RowSubset:
    cdef const double[:, :] values
    cdef const Py_ssize_t[::1] rows
    cdef bint is_by_rows  # in memory
    cdef bint is_run  # the rows are consecutive, in a table of contiguous columns

    cdef void read(
        self, size_t top, size_t height, size_t first, size_t width, const double* origins,
        const double* roots, double* out, Py_ssize_t stride,
    ) noexcept nogil
    cdef void read_centred(
        self, size_t top, size_t height, size_t first, size_t width, const double* roots,
        double* means, double* out, Py_ssize_t stride,
    ) noexcept nogil
