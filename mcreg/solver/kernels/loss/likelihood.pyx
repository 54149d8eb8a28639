"""The loss of any families, one for each response, with a weight for each cell. For B (p, m),

    smooth = sum_ik weights[i, k] * loss_k(endog[i, k], eta[i, k]) + fusion * ||Z @ B @ P||^2
    eta = start + offset + Z @ B / root

Z (n, p) is the storage's: X times `root` (n,), the roots of the rows' weights. An `intercept` is
Z's last column, equal to `root`. Any rows of Z beyond n have no response: they add
||Z[n:] @ B||^2 / 2, and so carry a quadratic penalty.
"""

import numpy as np

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.string cimport memset

from ..block cimport coef_row
from ..centring cimport add_column_deviations
from .families cimport ROWS_PER_PASS, Family


cdef class Likelihood(Objective):
    """`endog` is (n, r). `weights`, whose columns sum to 1, and `offset` are (n, r) or (n, 1).

    `families`, `start` and all from `spread` on are (r,). `spread` is the root mean square of the
    null model's residuals, and `least_loss` the loss of a perfect fit.
    """

    def __init__(
        self, RowStorage storage not None, penalty, gram_diagonal, yy, *,
        families, endog, weights, offset, start, root,
        bint intercept, bint fuse_intercept,
        spread, null_deviance, least_loss, max_curvature, base_size,
    ):
        super().__init__(storage, penalty, gram_diagonal, yy)
        n, r = len(endog), self.n_responses
        by_response = families, start, spread, null_deviance, least_loss, max_curvature, base_size
        if not (
            endog.shape == (n, r) and len(root) == n <= storage.n_rows
            and {weights.shape, offset.shape} <= {(n, 1), (n, r)}
            and set(map(len, by_response)) == {r}
        ):
            raise ValueError("The parts of the objective differ in shape.")
        if not all(isinstance(family, Family) for family in families):
            raise TypeError("Each response needs an instance of the kernels' Family.")
        self.rows = storage
        self.families = tuple(families)
        self.family_of = <void**>PySequence_Fast_ITEMS(self.families)
        self.endog = endog
        self.weights = weights
        self.offset = offset
        self.start = start
        self.root = np.append(root, np.zeros(storage.n_rows - n))
        self.inverse_root = np.reciprocal(root)
        self.intercept = self.n_terms - 1 if intercept else -1
        self.has_free_intercept = intercept and not fuse_intercept
        self.response_spread = spread
        self.null_deviance = null_deviance
        self.least_loss = least_loss
        self.max_curvature = max_curvature
        self.base_size = base_size

    cdef size_t cache_cells(self, const Block* block) noexcept nogil:
        return (<size_t>block.n_terms * block.n_terms + self.rows.image_size) * (block.size + 1)

    cdef void before_products(self, Block* block, double* out) noexcept nogil:
        block.smooth = self.evaluate(block, block.image, out, NULL)

    cdef bint is_quadratic(self, const Block* block) noexcept nogil:
        """Whether every response of the block has a quadratic loss."""
        cdef int k
        for k in range(block.size):
            if not (<Family>self.family_of[block.members[k]]).is_quadratic:
                return False
        return True

    cdef double evaluate(
        self, Block* block, const double* image, double* residuals, double* curvatures
    ) noexcept nogil:
        """The smooth part at `image` and the block's intercepts. Sets the block's `loss`.

        The scores are Z' @ residuals, and the Hessian of response k is Z' diag(curvatures[k]) Z.
        Both have the shape of an image; `curvatures` may be NULL.
        """
        cdef size_t length = self.rows.image_size, n = self.rows.n_rows, at
        cdef int k, last = block.n_terms - 1
        cdef bint has_intercepts = (
            self.has_free_intercept and last >= 0 and block.terms[last] == self.intercept
        )
        cdef double total = 0, loss
        for k in range(block.size):
            loss = self.find_loss(
                block.members[k], coef_row(block, last)[k] if has_intercepts else 0,
                image + k * length, residuals + k * length,
                NULL if curvatures == NULL else curvatures + k * length,
            )
            memset(residuals + k * length + n, 0, (length - n) * sizeof(double))
            block.loss[k] = 2 * (loss - self.least_loss[block.members[k]])
            total += loss
            for at in range(k * length + self.endog.shape[0], k * length + n):
                total += 0.5 * image[at] * image[at]
                residuals[at] = -image[at]
                if curvatures != NULL:
                    curvatures[at] = 1
        # A sparse storage leaves the fitted values uncentred, and puts their means after the rows.
        return total + block.fusion * add_column_deviations(
            block, -2 * block.fusion, image, n, length, &self.root[0] if length > n else NULL,
            residuals,
        )

    cdef double find_loss(
        self, int k, double intercept, const double* fitted, double* residual, double* curvature
    ) noexcept nogil:
        """Return response k's weighted loss at `fitted` = Z b. Write its scores to `residual`."""
        cdef const double* weights = &self.weights[0, min(k, self.weights.shape[1] - 1)]
        cdef const double* offset = &self.offset[0, min(k, self.offset.shape[1] - 1)]
        cdef const double* inverse = &self.inverse_root[0]
        cdef double unweighted[ROWS_PER_PASS]
        cdef double loss = 0, level = self.start[k] + intercept
        cdef int i, first = 0, end, n = self.endog.shape[0]
        while first < n:
            end = min(first + <int>ROWS_PER_PASS, n)
            for i in range(first, end):
                residual[i] = level + offset[i] + fitted[i] * inverse[i]
            loss += (<Family>self.family_of[k]).evaluate(
                end - first, &self.endog[first, k], weights + first, residual + first, unweighted
            )
            for i in range(first, end):
                residual[i] *= weights[i] * inverse[i]
            if curvature != NULL:
                for i in range(first, end):
                    curvature[i] = weights[i] * inverse[i] * inverse[i] * unweighted[i - first]
            first = end
        return loss
