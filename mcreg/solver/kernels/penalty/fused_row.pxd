from libc.math cimport INFINITY, copysign

from ..linalg cimport soft_threshold

cdef enum:
    MAX_ROOT_STEPS = 200


cdef inline void minimize_fused_row(
    int size, double coupling, const double* thresholds, const double* inverses,
    const double* target, double* row,
) noexcept nogil:
    # `CellPenalty.minimize_row` for one cluster. `inverses` are of each cell's curvature, with its
    # ridge and the coupling.
    #
    # Given the row's mean, each cell is a soft threshold. The mean is therefore the root of
    # a monotone function with one linear piece for each pattern of signs. Newton's step finds
    # a piece's root, which is the answer if it has that pattern; a bracket prevents cycles.
    cdef int k
    cdef double low = -INFINITY, high = INFINITY, total = 0, slope = 0, mean, root, cell
    cdef bint is_newton = True, changed

    # The guess's signs are the first pattern, and are usually right.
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
