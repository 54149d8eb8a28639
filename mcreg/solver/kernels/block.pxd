# A block is a set of m responses whose coefficients B (p, m) can be solved without the others:
#
#     minimize  loss(B) + fusion * tr(B'GBP) + alpha * sum_j penalty(B[j])
#
# G = X'WX (p, p) for the rows' weights W, and P (m, m) centres within clusters. The first two
# terms are the smooth part, and the scores are minus its gradient. The working set has q terms.
#
# A response that follows its cluster reversed has its column of B negated within the block. So
# only the loss, and what copies coefficients in or out, must know of signs.

from libc.string cimport memcpy

from .cache cimport Cache
from .linalg cimport add_outer, dots


cdef struct Precision:
    # MRCE's loss is tr(S @ matrix) / 2 for the residuals' covariance S. It has no fusion term.
    const double* matrix  # (m, m)
    double* spare         # (m,)


cdef struct Block:
    # The m = `size` responses. Cluster c is members[bounds[c]:bounds[c + 1]].
    int size
    int* members
    int n_clusters
    int* bounds
    double* signs         # (m,) +1 or -1, and +1 for the first member of each cluster
    double fusion
    Precision* precision  # NULL where each response has a loss of its own
    double spread         # root mean square of the members' residuals in the null model

    # The working set. All other rows of B are zero.
    int n_terms
    int* terms            # (q,), ascending
    double* coef          # (q, m), row-major
    double* image         # of `coef`, see Storage; NULL until the pool provides it
    Cache cache
    int n_auxiliary
    double* auxiliary     # (m, e) thresholds or dispersions, at their best for `coef`

    # What the last screening found.
    double* loss          # (m,) mean deviances
    double* scores        # (q, m), allocated with `coef`
    double smooth         # the objective without its penalty
    double objective
    double optimality     # largest violation, relative to the spreads of term and responses
    double excess         # largest violation over its tolerance: at most 1 at a solution
    double max_excess     # at which the next descent may stop; 0 before any screening
    double entry_alpha    # in a null fit, the alpha below which a penalized cell enters

    int image_age         # updates of the image since it was built
    int rounds            # at the current alpha
    long long sweeps      # at the current alpha
    long long sweeps_before
    double spent          # updates of a cell at this alpha, since the last Newton step
    int step              # the last step of the path that used the block
    long long column      # where the recorder holds this step's solution, or -1
    Block* next           # in the pool's hash chain


cdef struct Fit:
    # A solution for all responses: response k is column position[k] of the block owner[k].
    int* labels  # see `label_of`
    Block** owner
    int* position
    double objective


cdef struct Goal:
    double alpha
    double next_alpha     # of the path, for which screening prepares the working set
    double tol
    long long max_sweeps
    bint null_fit         # only the unpenalized cells are fitted


cdef struct Curvature:
    # The smooth part's Hessian within one row:  diag(cells[::stride]) + coupling * P,
    # or in a block with a precision, cells[0] times that matrix.
    const double* cells
    int stride          # 0 where all cells have the same
    double coupling


cdef inline int label_of(int cluster, bint is_reversed) noexcept nogil:
    # One number says where a response belongs, so that equal partitions are equal arrays.
    return 2 * cluster + is_reversed


cdef inline int cluster_of(int label) noexcept nogil:
    return label >> 1


cdef inline double sign_of(int label) noexcept nogil:
    return 1 - 2 * (label & 1)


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


cdef inline double* auxiliary_of(const Block* block, int place) noexcept nogil:
    return block.auxiliary + <size_t>place * block.n_auxiliary


cdef inline bint is_zero(const double* row, int size) noexcept nogil:
    cdef int k
    for k in range(size):
        if row[k] != 0:
            return False
    return True
