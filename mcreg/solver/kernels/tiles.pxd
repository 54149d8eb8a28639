# Products of column-major tables of n rows: by tiles.h where that is faster, and else by BLAS.

from scipy.linalg.cython_blas cimport dgemm, dsyrk


cdef extern from "tiles.h" nogil:
    const bint HAS_AVX512 "MCREG_HAS_AVX512"
    void add_tile_products "mcreg_add_tile_products"(
        size_t n, const double* left, size_t n_left, const double* right, size_t n_right,
        double* out, size_t down, size_t across, bint is_upper,
    ) noexcept

cdef enum:
    MOST_TILE_CELLS = 262144  # of the left table, which is read many times


cdef inline void add_cross_products(
    int n, const double* left, int n_left, const double* right, int n_right, double* out, int stride
) noexcept nogil:
    # out[:n_left, :n_right] += left.T @ right,  only in the upper triangle if left is right
    cdef double one = 1
    if HAS_AVX512 and <size_t>n * n_left <= MOST_TILE_CELLS:
        add_tile_products(n, left, n_left, right, n_right, out, 1, stride, left == right)
    elif left == right:
        dsyrk("U", "T", &n_left, &n, &one, <double*>left, &n, &one, out, &stride)
    else:
        dgemm(
            "T", "N", &n_left, &n_right, &n, &one, <double*>left, &n, <double*>right, &n, &one,
            out, &stride,
        )
