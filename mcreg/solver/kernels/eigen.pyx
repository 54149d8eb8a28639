"""matrix (n, n) = V diag(w) V', by the stages of LAPACK's dsyevd, in steps that Ctrl-C can end."""

import numpy as np

from scipy.linalg.cython_blas cimport dsyr2k
from scipy.linalg.cython_lapack cimport dlatrd, dormtr, dstedc, dsytd2

from .control cimport Control

cdef enum:
    PANEL = 32
    VECTORS_PER_STEP = 256


def eigh(double[::1, :] matrix not None, Control control not None):
    """As `numpy.linalg.eigh`. It overwrites the matrix."""
    cdef int n = matrix.shape[0], first, count, failed = 0
    if not 0 < n == matrix.shape[1]:
        raise ValueError("The matrix must be square, and not empty.")
    cdef double[::1] values = np.empty(n), beside = np.empty(n), scales = np.empty(n)
    tridiagonalize(matrix, values, beside, scales, control)

    # The eigenvectors of the tridiagonal matrix, which is the one step that cannot be cut.
    cdef int n_work = n * (n + 4) + 1, n_indices = 5 * n + 3
    cdef double[::1, :] vectors = np.empty((n, n), order="F")
    cdef double[::1] work = np.empty(n_work)
    cdef int[::1] indices = np.empty(n_indices, dtype=np.intc)
    with nogil:
        dstedc(
            "I", &n, &values[0], &beside[0], &vectors[0, 0], &n, &work[0], &n_work,
            &indices[0], &n_indices, &failed,
        )
    if failed:
        raise np.linalg.LinAlgError("Eigenvalues did not converge")

    # vectors = Q @ vectors
    for first in range(0, n, VECTORS_PER_STEP):
        control.raise_if_stopped()
        count = min(VECTORS_PER_STEP, n - first)
        with nogil:
            dormtr(
                "L", "L", "N", &n, &count, &matrix[0, 0], &n, &scales[0], &vectors[0, first], &n,
                &work[0], &n_work, &failed,
            )
    return np.asarray(values), np.asarray(vectors)


cdef tridiagonalize(
    double[::1, :] matrix, double[::1] diagonal, double[::1] beside, double[::1] scales,
    Control control,
):
    """As dsytrd: matrix = Q T Q', with Q's reflections left below the diagonal and in `scales`."""
    cdef int n = matrix.shape[0], top = 0, panel = PANEL, left = n, j, failed = 0
    cdef double one = 1, minus_one = -1
    cdef double[::1, :] update = np.empty((n, PANEL), order="F")
    while left > PANEL:
        with nogil:
            dlatrd(
                "L", &left, &panel, &matrix[top, top], &n, &beside[top], &scales[top],
                &update[0, 0], &n,
            )
            for j in range(top, top + PANEL):
                diagonal[j] = matrix[j, j]
            top, left = top + PANEL, left - PANEL
            # rest -= reflections @ update.T + update @ reflections.T
            dsyr2k(
                "L", "N", &left, &panel, &minus_one, &matrix[top, top - PANEL], &n,
                &update[PANEL, 0], &n, &one, &matrix[top, top], &n,
            )
        control.raise_if_stopped()
    dsytd2("L", &left, &matrix[top, top], &n, &diagonal[top], &beside[top], &scales[top], &failed)
