cdef void add_gram(
    const double* values, int n, int width, double* out, int n_panels, int n_threads
) noexcept nogil
cdef int count_panels(int width) noexcept nogil
