"""The Gram matrix  values.T @ values  (p, p) of a table (n, p), summed in place, in parallel."""

from cython.parallel cimport prange

from .tiles cimport add_cross_products

cdef enum:
    # The columns are cut into panels in the same way on any number of threads.
    LEAST_PANEL = 100
    MOST_PANELS = 8
    MIRROR_TILE = 32


def add_products(const double[::1, :] values not None, double[::1, :] out not None, int n_threads):
    """out += values.T @ values, in the upper triangle."""
    cdef int width = values.shape[1]
    if not out.shape[0] == out.shape[1] == width:
        raise ValueError("There must be one product for each pair of columns.")
    with nogil:
        add_gram(&values[0, 0], values.shape[0], width, &out[0, 0], count_panels(width), n_threads)


cdef int count_panels(int width) noexcept nogil:
    return max(1, min(width // LEAST_PANEL, MOST_PANELS))


cdef void add_gram(
    const double* values, int n, int width, double* out, int n_panels, int n_threads
) noexcept nogil:
    """out += values.T @ values, in the upper triangle, for column-major `values` (n, width)."""
    cdef int pair
    if n_threads == 1 or n_panels == 1:
        for pair in range(n_panels * n_panels):
            add_pair(values, n, width, pair, n_panels, out)
        return
    for pair in prange(n_panels * n_panels, num_threads=n_threads, schedule="dynamic"):
        add_pair(values, n, width, pair, n_panels, out)


cdef void add_pair(
    const double* values, int n, int width, int pair, int n_panels, double* out
) noexcept nogil:
    # Pairs of one panel come last, since they are half the work.
    cdef int a = pair % n_panels, b = a + n_panels - 1 - pair // n_panels
    if b >= n_panels:
        return
    cdef int top = a * width // n_panels, height = (a + 1) * width // n_panels - top
    cdef int first = b * width // n_panels, count = (b + 1) * width // n_panels - first
    # out[panel a, panel b] += values[:, panel a].T @ values[:, panel b]
    add_cross_products(
        n, values + <size_t>top * n, height, values + <size_t>first * n, count,
        out + <size_t>first * width + top, width,
    )


def mirror(double[::1, :] table not None):
    """Copy the upper triangle to the lower."""
    cdef Py_ssize_t width = table.shape[1], tile, i, j
    if table.shape[0] != width:
        raise ValueError("The table must be square.")
    with nogil:
        for tile in range((width + MIRROR_TILE - 1) // MIRROR_TILE):
            for j in range(tile * MIRROR_TILE, width):
                for i in range(tile * MIRROR_TILE, min((tile + 1) * MIRROR_TILE, j)):
                    table[j, i] = table[i, j]
