"""The loss of any families, one for each response, with a weight for each cell. For B (p, m),

    smooth = sum_ik weights[i, k] * loss_k(endog[i, k], eta[i, k]) + fusion * ||Z @ B @ P||^2
    eta = start + offset + (Z @ B + free @ A) * signs / root

Z (n, p) is the storage's: X times `root` (n,), the roots of the rows' weights. Its last
`n_base` columns are orthonormal, and span the intercept and the adjusting terms. The last f of
those are `free` (n, f) of fusion, and have the coefficients A. Any rows of Z beyond n have no
response: they add ||Z[n:] @ B||^2 / 2, and so carry a quadratic penalty.
"""

import numpy as np

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.string cimport memcpy, memset

from ..block cimport coef_row
from ..centring cimport add_column_deviations
from ..linalg cimport add_outer
from .families cimport ROWS_PER_PASS, Family


cdef class Likelihood(Objective):
    """`endog` is (n, r). `weights`, whose columns sum to 1, and `offset` are (n, r) or (n, 1).

    `families`, `start` and all from `spread` on are (r,). `spread` is the root mean square of the
    null model's residuals, and `least_loss` the loss of a perfect fit.
    """

    def __init__(
        self, RowStorage storage not None, penalty, gram_diagonal, yy, *,
        families, endog, weights, offset, start, root,
        int n_base, free,
        spread, null_deviance, least_loss, max_curvature, base_size,
    ):
        super().__init__(storage, penalty, gram_diagonal, yy)
        n, r = len(endog), self.n_responses
        by_response = families, start, spread, null_deviance, least_loss, max_curvature, base_size
        if not (
            endog.shape == (n, r) and len(root) == n <= storage.n_rows
            and {weights.shape, offset.shape} <= {(n, 1), (n, r)}
            and set(map(len, by_response)) == {r}
            and len(free) == n and free.shape[1] <= n_base <= self.n_terms
            and storage.image_size - storage.n_rows in (0, free.shape[1])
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
        self.first_base, self.n_free = self.n_terms - n_base, free.shape[1]
        # With a spare column, so that it has an address even without free terms.
        padded = np.zeros((storage.n_rows, self.n_free + 1), order="F")
        padded[:n, :self.n_free] = free
        self.free = padded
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
        """The smooth part at `image` and the block's free terms. Sets the block's `loss`.

        The scores are Z' @ residuals, and the Hessian of response k is Z' diag(curvatures[k]) Z.
        Both have the shape of an image; `curvatures` may be NULL.
        """
        cdef size_t length = self.rows.image_size, n = self.rows.n_rows, at
        cdef int k
        cdef double total = 0, loss
        for k in range(block.size):
            loss = self.find_loss(
                block, k, image + k * length, residuals + k * length,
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
        # A sparse storage leaves the fitted values uncentred, and puts their shifts after the rows.
        return total + block.fusion * add_column_deviations(
            block, -2 * block.fusion, image, n, length, &self.free[0, 0], residuals
        )

    cdef double find_loss(
        self, const Block* block, int place, const double* fitted, double* residual,
        double* curvature,
    ) noexcept nogil:
        """Return one member's weighted loss at `fitted` = Z b. Write its scores to `residual`."""
        cdef int k = block.members[place], first_free = self.n_terms - self.n_free
        cdef const double* weights = &self.weights[0, min(k, self.weights.shape[1] - 1)]
        cdef const double* offset = &self.offset[0, min(k, self.offset.shape[1] - 1)]
        cdef const double* inverse = &self.inverse_root[0]
        cdef double unweighted[ROWS_PER_PASS]
        cdef double loss = 0, level = self.start[k], sign = block.signs[place]
        cdef int i, first = 0, end, n = self.endog.shape[0], n_fused = self.count_fused(block)
        while first < n:
            end = min(first + <int>ROWS_PER_PASS, n)
            memcpy(residual + first, fitted + first, (end - first) * sizeof(double))
            for i in range(n_fused, block.n_terms):
                add_outer(
                    end - first, 1, &self.free[first, block.terms[i] - first_free],
                    coef_row(block, i) + place, residual + first,
                )
            for i in range(first, end):
                residual[i] = level + offset[i] + sign * residual[i] * inverse[i]
            loss += (<Family>self.family_of[k]).evaluate(
                end - first, &self.endog[first, k], weights + first, residual + first, unweighted
            )
            for i in range(first, end):
                residual[i] *= sign * weights[i] * inverse[i]
            if curvature != NULL:
                for i in range(first, end):
                    curvature[i] = weights[i] * inverse[i] * inverse[i] * unweighted[i - first]
            first = end
        return loss
