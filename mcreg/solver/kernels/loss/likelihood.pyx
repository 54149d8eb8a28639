"""The loss of any families, one for each response, each with weights of its own. For B (p, m),

    smooth = sum_k loss_weight[k] * loss_k(eta[:, k]) + fusion * ||Z @ B @ P||^2
    eta = start + offset + (Z @ B + free @ A) * signs * scale / root

Z (n, p) is the storage's: X times `root` (n,), the roots of the rows' weights. Its last
`n_base` columns are orthonormal, and span the intercept and the adjusting terms. The last f of
those are `free` (n, f) of fusion, and have the coefficients A. Any rows of Z beyond n have no
response: they add ||Z[n:] @ B||^2 / 2, and so carry a quadratic penalty.
"""

import numpy as np

from cpython.sequence cimport PySequence_Fast_ITEMS
from libc.math cimport exp, sqrt
from libc.string cimport memcpy, memset

from ..block cimport auxiliary_of, coef_row
from ..centring cimport add_column_deviations
from ..linalg cimport add_outer, larger
from .families cimport ROWS_PER_PASS, Family, bounded

# Where a loss need not be convex, its corrected Hessian keeps this share of every curvature.
cdef double LEAST_LEFT = 0.02


cdef class Likelihood(Objective):
    """The negative log-likelihood of r responses, each of whose weights sum to 1.

    `offset` is (n, r) or (n, 1). `families`, `start` and all arguments from `scale` on are (r,).
    Those from `spread` on are on the fitting scale. `spread` is the root mean square of the null
    model's residuals, and `least_loss` the loss of a perfect fit.
    """

    def __init__(
        self, RowStorage storage not None, penalty, gram_diagonal, yy, *,
        families, offset, start, root, int n_base, free,
        scale, loss_weight, is_tempered, spread, null_deviance, least_loss, max_curvature,
        base_size,
    ):
        cdef Family family
        super().__init__(storage, penalty, gram_diagonal, yy)
        n, r = len(root), self.n_responses
        if not all(isinstance(each, Family) for each in families):
            raise TypeError("Each response needs an instance of the kernels' Family.")
        by_response = [families, start, scale, loss_weight, spread, null_deviance, least_loss]
        if not (
            {family.y.shape[0] for family in families} == {n} and n <= storage.n_rows
            and offset.shape in ((n, 1), (n, r))
            and set(map(len, [*by_response, is_tempered, max_curvature, base_size])) == {r}
            and len(free) == n and free.shape[1] <= n_base <= self.n_terms
            and storage.image_size - storage.n_rows in (0, free.shape[1])
        ):
            raise ValueError("The parts of the objective differ in shape.")
        self.rows = storage
        self.families = tuple(families)
        self.family_of = <void**>PySequence_Fast_ITEMS(self.families)
        auxiliary = np.zeros((r, max([family.auxiliary.shape[0] for family in families])))
        for k, family in enumerate(families):
            auxiliary[k, :family.auxiliary.shape[0]] = family.auxiliary
            self.n_corrections = max(self.n_corrections, family.can_stretch + bool(is_tempered[k]))
        self.auxiliary = auxiliary
        self.offset = offset
        self.scale = scale
        self.loss_weight = loss_weight
        self.is_tempered = np.array(is_tempered, dtype=np.uint8)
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
        """The smooth part at `image` and the block's free terms.

        Sets the block's `loss` and `auxiliary`. The scores are Z' @ residuals, and the Hessian of
        response k is Z' diag(curvatures[k]) Z. Both have the shape of an image; `curvatures` may be
        NULL.
        """
        cdef size_t length = self.rows.image_size, n = self.rows.n_rows, at
        cdef int k
        cdef double total = 0, loss
        for k in range(block.size):
            self.write_linear(block, k, image + k * length, residuals + k * length)
            loss = self.find_loss(
                block, k, residuals + k * length,
                NULL if curvatures == NULL else curvatures + k * length,
            )
            memset(residuals + k * length + n, 0, (length - n) * sizeof(double))
            block.loss[k] = 2 * (loss - self.least_loss[block.members[k]])
            total += loss
            for at in range(k * length + self.offset.shape[0], k * length + n):
                total += 0.5 * image[at] * image[at]
                residuals[at] = -image[at]
                if curvatures != NULL:
                    curvatures[at] = 1
        # A sparse storage leaves the fitted values uncentred, and puts their shifts after the rows.
        return total + block.fusion * add_column_deviations(
            block, -2 * block.fusion, image, n, length, &self.free[0, 0], residuals
        )

    cdef void write_linear(
        self, const Block* block, int place, const double* fitted, double* eta
    ) noexcept nogil:
        """One member's linear predictor, for `fitted` = Z b."""
        cdef int k = block.members[place], first_free = self.n_terms - self.n_free
        cdef const double* offset = &self.offset[0, min(k, self.offset.shape[1] - 1)]
        cdef const double* inverse = &self.inverse_root[0]
        cdef double level = self.start[k], multiplier = block.signs[place] * self.scale[k]
        cdef int i, n = self.offset.shape[0]
        memcpy(eta, fitted, n * sizeof(double))
        for i in range(self.count_fused(block), block.n_terms):
            add_outer(
                n, 1, &self.free[0, block.terms[i] - first_free], coef_row(block, i) + place, eta
            )
        for i in range(n):
            eta[i] = level + offset[i] + multiplier * eta[i] * inverse[i]

    cdef double find_loss(
        self, Block* block, int place, double* values, double* curvature
    ) noexcept nogil:
        """Return one member's loss at eta = `values`, and overwrite those with its residuals."""
        cdef int i, end, first = 0, k = block.members[place], n = self.offset.shape[0]
        cdef const double* weights = &(<Family>self.family_of[k]).weights[0]
        cdef const double* inverse = &self.inverse_root[0]
        cdef double* auxiliary = auxiliary_of(block, place)
        cdef double unweighted[ROWS_PER_PASS]
        cdef double of_slope = self.loss_weight[k] * self.scale[k] * block.signs[place]
        cdef double of_curvature = self.loss_weight[k] * self.scale[k] * self.scale[k]
        cdef bint is_exact = curvature == NULL  # or this is a step of IRLS
        cdef double loss = (<Family>self.family_of[k]).estimate(values, auxiliary, is_exact)
        while first < n:
            end = min(first + <int>ROWS_PER_PASS, n)
            loss += (<Family>self.family_of[k]).evaluate(
                first, end - first, auxiliary, values + first, unweighted
            )
            for i in range(first, end):
                values[i] *= of_slope * weights[i] * inverse[i]
            if curvature != NULL:
                for i in range(first, end):
                    curvature[i] = (
                        of_curvature * weights[i] * inverse[i] * inverse[i] * unweighted[i - first]
                    )
            first = end
        if self.is_tempered[k]:
            return self.temper(k, loss, values, curvature)
        return self.loss_weight[k] * loss

    cdef double temper(
        self, int k, double loss, double* residual, double* curvature
    ) noexcept nogil:
        """Replace the loss L by  L0 + (exp(2 (L - L0)) - 1) / 2,  for the null model's L0.

        As the dispersion falls, L grows steeper and the penalty weaker, which lowers the dispersion
        further: a path would jump from a few terms to a Poisson fit of the noise. The same change
        turns a Gaussian likelihood with a fitted variance into least squares. The chain rule's
        other term in the Hessian is left to `write_corrections`.
        """
        cdef double null = (self.least_loss[k] + self.null_deviance[k] / 2) / self.loss_weight[k]
        cdef double factor = exp(bounded(2 * (loss - null)))
        cdef int i
        for i in range(self.offset.shape[0]):
            residual[i] *= factor
        for i in range(0 if curvature == NULL else self.offset.shape[0]):
            curvature[i] *= factor
        return self.loss_weight[k] * (null + (factor - 1) / 2)

    cdef void write_corrections(self, const Block* block, double* curvatures) noexcept nogil:
        """After `evaluate`, complete each member's Hessian  Z' (diag(D) - u u' / h + v v') Z.

        u and h come from `Family.stretch`, and v from `temper`. The image D of the `curvatures` is
        followed by `n_corrections` more, first u and then v, and last by h (m,).
        """
        cdef size_t length = self.rows.image_size, image = length * block.size, place
        cdef double* own = curvatures + (1 + self.n_corrections) * image
        memset(curvatures + image, 0, (self.n_corrections * image + block.size) * sizeof(double))
        for place in range(<size_t>block.size):
            if (<Family>self.family_of[block.members[place]]).can_stretch:
                own[place] = self.correct(block, place, curvatures + place * length, image)

    cdef double correct(
        self, const Block* block, size_t place, double* diagonal, size_t stride
    ) noexcept nogil:
        """Write one member's u and v, which lie `stride` apart, and return its h."""
        cdef int i, k = block.members[place]
        cdef const double* weights = &(<Family>self.family_of[k]).weights[0]
        cdef double* u = diagonal + stride
        cdef double* v = u + stride if self.is_tempered[k] else NULL
        cdef double weight = self.loss_weight[k], of_row, inverse, uu = 0, uv = 0, vv = 0
        if v != NULL:  # times the factor of `temper`
            weight = larger(weight + block.loss[place] - self.null_deviance[k], 1e-10 * weight)
        self.write_linear(block, place, block.image + place * self.rows.image_size, u)
        cdef double own = (<Family>self.family_of[k]).stretch(auxiliary_of(block, place), u, v)
        cdef double of_slope = sqrt(2 * weight)
        for i in range(self.offset.shape[0]):
            of_row = self.scale[k] * weights[i] * self.inverse_root[i]
            inverse = 1 / diagonal[i] if diagonal[i] > 0 else 0
            u[i] *= weight * of_row
            uu += u[i] * u[i] * inverse
            if v != NULL:
                v[i] *= of_slope * of_row
                uv += u[i] * v[i] * inverse
                vv += v[i] * v[i] * inverse
        if (<Family>self.family_of[k]).is_convex:
            return weight * own
        return larger(weight * own, (uu - uv * uv / (1 + vv)) / (1 - LEAST_LEFT))
