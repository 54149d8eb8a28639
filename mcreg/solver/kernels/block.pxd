# A block is a set of responses whose coefficients can be solved without the others.
#
# Its smooth part is the loss plus  fusion * tr(B'GBP),  where G = X'WX for the rows' weights W,
# and P takes each cluster's mean off a row of B. A `score` is minus the smooth part's gradient.

from libc.string cimport memcpy

from .cache cimport Cache
from .linalg cimport add_outer, dots


cdef struct Precision:
    # The loss is tr(S @ matrix) / 2 for the residuals' covariance S, and has no fusion term.
    const double* matrix
    double* spare  # room for one row


cdef struct Block:
    # What is solved. Cluster c is members[bounds[c]:bounds[c + 1]].
    int size
    int* members
    int n_clusters
    int* bounds
    double fusion
    Precision* precision      # NULL where each response has a loss of its own
    double spread       # root mean square of the members' residuals in the null model

    # The working set, ascending, and one row of `size` coefficients for each of its terms.
    int n_terms
    int* terms
    double* coef
    double* image       # see Storage; NULL until the pool provides it
    Cache cache

    # What the last screening found.
    double* loss        # mean deviance of each member
    double* scores       # like `coef`, and allocated with it
    double smooth       # the objective without its penalty
    double objective
    double optimality
    double excess       # largest violation over its tolerance: at most 1 at a solution
    double max_excess        # the excess at which the next descent may stop; 0 before any screening
    double entry_alpha  # in a null fit, the alpha below which a penalized cell enters

    int image_age       # updates of the image since it was built
    int rounds          # in the current step
    long long sweeps    # in the current step
    long long sweeps_before
    double spent        # updates of a cell in this step, since the last Newton step
    int step            # the last step of the path that used the block
    long long column    # where the recorder holds this step's solution, or -1
    Block* next


cdef struct Fit:
    # A solution for all responses: response k is column position[k] of the block owner[k].
    int* labels
    Block** owner
    int* position
    double objective


cdef struct Goal:
    double alpha
    double next_alpha
    double tol
    long long max_sweeps
    bint null_fit


cdef struct Curvature:
    # The smooth part's Hessian within one row:  diag(cells[::stride]) + coupling * P,
    # or in a block with precision, cells[0] times its matrix.
    const double* cells
    int stride          # 0 where all cells have the same
    double coupling


cdef inline const double* precision_row(const Block* block, int k) noexcept nogil:
    return block.precision.matrix + <size_t>k * block.size


cdef inline void add_precision_product(
    const Block* block, double weight, const double* row, double* out
) noexcept nogil:
    # out += weight * matrix @ row
    cdef int k
    cdef double share
    for k in range(block.size):
        share = weight * row[k]
        add_outer(block.size, 1, precision_row(block, k), &share, out)


cdef inline void apply_precision(const Block* block, double* row) noexcept nogil:
    if block.precision:
        dots(block.size, block.size, row, block.precision.matrix, block.precision.spare)
        memcpy(row, block.precision.spare, block.size * sizeof(double))


cdef inline double* coef_row(const Block* block, int i) noexcept nogil:
    return block.coef + <size_t>i * block.size


cdef inline bint is_zero(const double* row, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        if row[k] != 0:
            return False
    return True
