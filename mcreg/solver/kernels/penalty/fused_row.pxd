# The elastic net's row update for one cluster under fusion. With all arrays (m,), it solves
#
#     row = soft_threshold(target + coupling * mean(row), thresholds) * inverses,
#
# where inverses = 1 / (curvature + ridge + coupling). The mean is the root of a monotone function
# with one linear piece for each pattern of signs. Newton's step finds a piece's root, which is the
# answer if it has that pattern; a bracket prevents cycles.

from libc.math cimport INFINITY, copysign

from ..linalg cimport soft_threshold

cdef enum:
    MAX_ROOT_STEPS = 200


cdef inline void minimize_fused_row(
    int size, double coupling, const double* thresholds, const double* inverses,
    const double* target, double* row,
) noexcept nogil:
    cdef int k
    cdef double low = -INFINITY, high = INFINITY, total = 0, slope = 0, mean, root, cell
    cdef bint is_newton = True, changed

    # The signs of the row on entry are the first pattern, and are usually right.
    for k in range(size):
        cell = (row[k] != 0) * inverses[k]
        total += cell * (target[k] - copysign(thresholds[k], row[k]))
        slope += cell
    mean = total / (size - coupling * slope)

    for _ in range(MAX_ROOT_STEPS):
        changed = False
        for k in range(size):
            cell = soft_threshold(target[k] + coupling * mean, thresholds[k]) * inverses[k]
            changed |= ((cell > 0) != (row[k] > 0)) | ((cell < 0) != (row[k] < 0))
            row[k] = cell
        if is_newton and not changed:
            return
        total = slope = 0
        for k in range(size):
            total += row[k]
            slope += (row[k] != 0) * inverses[k]
        if total > size * mean:
            low = mean
        else:
            high = mean
        root = mean + (total - size * mean) / (size - coupling * slope)
        if root == mean:
            return
        is_newton = low < root < high
        mean = root if is_newton else 0.5 * (low + high)
        if not low < mean < high:
            return
