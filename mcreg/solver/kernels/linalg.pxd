# Dense products on column-major arrays. simd.h gives the NumPy line of each external one.

from scipy.linalg.cython_blas cimport dgemm


cdef extern from "simd.h" nogil:
    void add_outer "mcreg_add_outer"(
        size_t n, int m, const double* x, const double* weights, double* columns
    ) noexcept
    void add_four "mcreg_add_four"(
        size_t n, int m, const double** x, const double** weights, double* columns
    ) noexcept
    void add_reweighted "mcreg_add_reweighted"(
        size_t n, const double* x, double scale, const double* weights, double plain, double* column
    ) noexcept
    double dot_squares "mcreg_dot_squares"(
        size_t n, const double* x, const double* weights
    ) noexcept
    void subtract_from "mcreg_subtract_from"(size_t n, const double* x, double* y) noexcept
    void multiply "mcreg_multiply"(size_t n, const double* x, const double* y, double* out) noexcept
    void dots "mcreg_dots"(
        size_t n, int m, const double* x, const double* columns, double* out
    ) noexcept
    void triple_dots "mcreg_triple_dots"(
        size_t n, int m, const double** x, const double* columns, double* out, size_t down,
        size_t across,
    ) noexcept


cdef enum:
    BATCH = 4


cdef inline size_t padded(size_t count) noexcept nogil:
    # The count, rounded up to whole vector registers.
    return (count + 7) // 8 * 8


cdef inline void add_batch(
    size_t n, int m, int count, const double** x, const double** weights, double* columns
) noexcept nogil:
    # columns (n, m) += sum(outer(x[q], weights[q]) for q in range(count)),  for count <= BATCH
    cdef int q
    if count == BATCH:
        add_four(n, m, x, weights, columns)
    else:
        for q in range(count):
            add_outer(n, m, x[q], weights[q], columns)


# libc's fmin and fmax are calls, because of their rules for NaN.
cdef inline double smaller(double a, double b) noexcept nogil:
    return a if a < b else b


cdef inline double larger(double a, double b) noexcept nogil:
    return a if a > b else b


cdef inline double soft_threshold(double value, double threshold) noexcept nogil:
    return value - smaller(larger(value, -threshold), threshold)


cdef inline double squared_norm(const double* row, int size) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(size):
        total += row[k] * row[k]
    return total


cdef inline void cross_product(
    int length, const double* left, int n_left, const double* right, int n_right,
    double* out, int out_stride,
) noexcept nogil:
    # out[:n_left, :n_right] = left.T @ right, all in column-major order.
    cdef double one = 1, zero = 0
    dgemm(
        "T", "N", &n_left, &n_right, &length, &one, <double*>left, &length,
        <double*>right, &length, &zero, out, &out_stride,
    )
