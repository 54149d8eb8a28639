# The group lasso's row update, where the curvature A (m, m) is no multiple of the identity:
#
#     row = argmin  b'(A + ridge) b / 2 - target'b + threshold * ||b||,  for ||target|| > threshold.

from libc.math cimport fabs, sqrt

from ..block cimport Block, Curvature
from ..centring cimport add_deviations, solve_coupled, write_means
from ..linalg cimport larger, squared_norm
from .fused_row cimport MAX_ROOT_STEPS


cdef inline void shrink_even(
    const Block* block, Curvature curvature, double ridge, double threshold,
    const double* target, double* row, double* means,
) noexcept nogil:
    # The curvature has one eigenvalue for the cluster means and one for the deviations from
    # them, so each of these two parts of the target shrinks by a factor of its own.
    cdef double soft = curvature.cells[0] + ridge, stiff = soft + curvature.coupling
    cdef double of_deviations = 0, norm, keep_mean, keep_deviation
    cdef int k
    write_means(block, target, means)
    for k in range(block.size):
        of_deviations += (target[k] - means[k]) * (target[k] - means[k])
    norm = solve_norm(squared_norm(means, block.size), soft, of_deviations, stiff, threshold)
    keep_mean = norm / (soft * norm + threshold)
    keep_deviation = norm / (stiff * norm + threshold)
    for k in range(block.size):
        row[k] = keep_mean * means[k] + keep_deviation * (target[k] - means[k])


cdef inline void shrink_uneven(
    const Block* block, Curvature curvature, double ridge, double threshold,
    const double* target, double* row, double* work,
) noexcept nogil:
    # With A the curvature and ridge, the row is s u, where u = (s A + threshold)^-1 target and
    # the norm s makes u a unit vector. 1 / |u| is concave in s and rises, so after one step from
    # the guess Newton's method climbs to the root.
    cdef int k, size = block.size
    cdef double* diagonal = work
    cdef double* bent = work + size
    cdef double* inverse = work + 2 * size
    cdef double highest = 0, least, norm, squares, slope, step
    for k in range(size):
        highest = larger(highest, curvature.cells[k] + ridge + curvature.coupling)
    least = (sqrt(squared_norm(target, size)) - threshold) / highest
    norm = larger(least, sqrt(squared_norm(row, size)))
    for _ in range(MAX_ROOT_STEPS):
        for k in range(size):
            diagonal[k] = norm * (curvature.cells[k] + ridge) + threshold
            inverse[k] = 1 / (diagonal[k] + norm * curvature.coupling)
            row[k] = target[k]
        solve_coupled(block, diagonal, inverse, norm * curvature.coupling, row)
        for k in range(size):
            bent[k] = (curvature.cells[k] + ridge) * row[k]
        add_deviations(block, curvature.coupling, row, bent)
        solve_coupled(block, diagonal, inverse, norm * curvature.coupling, bent)
        squares, slope = squared_norm(row, size), 0
        for k in range(size):
            slope += row[k] * bent[k]
        step = larger(squares * (sqrt(squares) - 1) / slope, least - norm)
        # Convergence is quadratic: u's tangent takes the last step to within rounding.
        if fabs(step) <= 1e-8 * norm or fabs(squares - 1) <= 1e-15:
            break
        norm += step
    for k in range(size):
        row[k] = (norm + step) * (row[k] - step * bent[k])


cdef inline double solve_norm(
    double a, double soft, double b, double stiff, double threshold
) noexcept nogil:
    # The s with  a / (soft s + threshold)^2 + b / (stiff s + threshold)^2 = 1.
    #
    # The left side to the power -1/2 is concave and rises, so Newton's steps from a lower bound
    # climb to the root without passing it.
    cdef double norm = larger((sqrt(a + b) - threshold) / stiff, (sqrt(a) - threshold) / soft)
    cdef double u, v, total, step
    for _ in range(MAX_ROOT_STEPS):
        u = 1 / (soft * norm + threshold)
        v = 1 / (stiff * norm + threshold)
        total = a * u * u + b * v * v
        step = total * (sqrt(total) - 1) / (a * u * u * u * soft + b * v * v * v * stiff)
        norm += step
        if step <= 1e-9 * norm:  # convergence is quadratic: the next step would be rounding
            break
    return larger(norm, 0)
