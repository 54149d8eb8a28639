"""Iteratively reweighted least squares: a `Likelihood` minimized on one block's working set.

Descent on a quadratic model gives a step D (q, m). Armijo's rule then takes the first share t with

    F(B + t D) - F(B) <= LEAST_DECREASE * t * (alpha * (change of the penalty) - sum(scores * D)),

for the true objective F. The model's weights are kept over many steps, while they serve.
"""

from libc.math cimport INFINITY, fabs, log
from libc.stdlib cimport free
from libc.string cimport memcpy

from ..block cimport Block, Goal
from ..cache cimport Cache
from ..control cimport RUNNING, Control, Scratch, release, reserve
from ..linalg cimport add_outer, larger, smaller
from ..loss.likelihood cimport Likelihood
from .coordinate cimport Descent
from .weighted cimport WeightedQuadratic

cdef enum:
    STEPS_PER_RUN = 25
    MAX_BACKTRACKS = 60
    MAX_EXPLICIT_CELLS = 4194304
    MAX_IMAGE_AGE = 16
    # Explicit matrices serve about this many steps of a path.
    LIFETIME = 4
    # To write out the matrices of this many terms costs as much as one step of IRLS.
    TERMS_PER_STEP = 30
    # While p is at most this many times the working set's size, screening is the cheaper way
    # to the next scores: it serves all blocks in one matrix product.
    TERMS_PER_WORKING = 3

# Each quadratic is solved until this share of the excess is left: beyond, its own error dominates.
cdef double FORCING = 0.05
# Without matrices, new weights cost about this share of a step.
cdef double LEAST_COST = 0.5
cdef double LEAST_DECREASE = 1e-2
cdef double BACKTRACK = 0.4


cdef class Irls(Descent):
    cdef Likelihood likelihood
    cdef WeightedQuadratic model
    cdef Scratch own_space

    # The run in progress. The pointers point into `own_space`.
    cdef Block slopes     # the block without its free terms, as the model sees it
    cdef bint is_explicit
    cdef bint is_evaluated  # `residuals` and `curvatures` are those of the coefficients
    cdef double smooth
    cdef double rounding  # of `smooth`, even where its parts cancel
    cdef double* residuals
    cdef double* curvatures
    cdef double* step_image
    cdef double* trial_image
    cdef double* scores
    cdef double* origin
    cdef double* auxiliary  # at the origin
    cdef double* step

    def __init__(self, Likelihood objective not None, Control control not None):
        super().__init__(objective, control)
        self.likelihood = objective
        self.model = WeightedQuadratic(objective, control)

    def __dealloc__(self):
        free(self.own_space.allocation)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        cdef double excess, share
        cdef double forcing = 0 if self.likelihood.is_quadratic(block) else FORCING
        cdef int i, n_steps
        cdef bint is_fresh, has_moved = False
        self.block = block
        self.goal = goal
        if block.n_terms == 0 or not self.make_room():
            return
        self.slopes = block[0]
        self.slopes.n_terms -= self.objective.n_free
        self.smooth = block.smooth
        memcpy(self.scores, block.scores, block.n_terms * sizeof(double) * block.size)
        self.rounding = 0
        for i in range(block.size):
            self.rounding += 1e-14 * (
                self.objective.max_curvature[block.members[i]]
                * self.objective.base_size[block.members[i]] ** 2
            )

        for n_steps in range(STEPS_PER_RUN):
            excess = self.measure_excess(self.scores)
            if excess <= block.max_excess and (n_steps or block.rounds == 0):
                return
            is_fresh = self.repays_reweighing(excess)
            if (is_fresh or n_steps == 0) and not self.set_up(is_fresh):
                return
            self.find_step(larger(0.5 * block.max_excess, forcing * excess))
            share = self.search_line()
            has_moved |= share > 0
            if share < 1:
                block.cache.waste = INFINITY
            if share == 0 and is_fresh:
                if block.rounds and not has_moved:  # another round would fail in the same way
                    block.sweeps = goal.max_sweeps
                return
            if block.sweeps >= goal.max_sweeps or self.control.status != RUNNING:
                return
            if share > 0 and block.cache.room and (
                self.objective.n_terms <= TERMS_PER_WORKING * block.n_terms
            ):
                return
            self.objective.storage.listed_products(
                block.terms, block.n_terms, self.residuals, block.size, self.scores
            )

    cdef void finish(self, Block* block, double* out) noexcept nogil:
        cdef size_t image_cells = <size_t>self.objective.storage.image_size * block.size
        if self.is_evaluated and block.image_age < MAX_IMAGE_AGE:
            memcpy(out, self.residuals, image_cells * sizeof(double))
            block.smooth = self.smooth
        else:
            Descent.finish(self, block, out)
            block.image_age = 0
        self.is_evaluated = False

    cdef bint make_room(self) noexcept nogil:
        cdef size_t size = self.block.size, cells = self.block.n_terms * size
        cdef size_t image_cells = self.objective.storage.image_size * size
        cdef size_t weight_cells = self.model.count_weights(size)
        cdef size_t by_response = (self.block.n_auxiliary + 2) * size
        if not reserve(
            &self.own_space, 3 * image_cells + weight_cells + 3 * cells + by_response, self.control
        ):
            return False
        self.residuals = self.own_space.values
        self.curvatures = self.residuals + image_cells
        self.step_image = self.curvatures + weight_cells
        self.trial_image = self.step_image + image_cells
        self.scores = self.trial_image + image_cells
        self.origin = self.scores + cells
        self.auxiliary = self.origin + cells
        self.step = self.auxiliary + self.block.n_auxiliary * size  # and a row for each correction
        return True

    cdef bint repays_explicit(self) noexcept nogil:
        """Whether to write out the Hessians, expecting as many sweeps as at the last alpha."""
        cdef int count = self.slopes.n_terms
        cdef double sweeps = max(self.block.sweeps, self.block.sweeps_before)
        # Several responses share each column of X, which is then shorter than their matrices'.
        if self.slopes.size > 1 and count > self.objective.storage.image_size:
            return False
        if self.block.cache.room:  # they will last, and count double if they exist
            sweeps *= LIFETIME * (1 + (self.block.cache.matrices.allocation != NULL))
        return (
            count > 0
            and <double>count * count * self.slopes.size <= MAX_EXPLICIT_CELLS
            and self.likelihood.rows.repays_weighted_gram(self.slopes.terms, count, sweeps)
        )

    cdef bint repays_reweighing(self, double excess) noexcept nogil:
        """Whether the old weights have wasted as many steps as new ones would cost."""
        cdef Cache* cache = &self.block.cache
        cdef double cost = LEAST_COST
        if cache.excess > 0 and excess > FORCING * cache.excess:
            cache.waste += smaller(1, 1 - log(excess / cache.excess) / log(FORCING))
        cache.excess = excess
        if cache.matrices.allocation != NULL:
            cost += <double>self.slopes.n_terms / TERMS_PER_STEP
        elif self.repays_explicit():
            return True
        return cache.weights.allocation == NULL or cache.waste > cost

    cdef bint set_up(self, bint reweigh) noexcept nogil:
        """Set up the quadratic model of the working set. False if the work was stopped."""
        cdef Block* block = self.block
        if reweigh:
            block.cache.waste = 0
            if not self.is_evaluated:
                self.smooth = self.likelihood.evaluate(
                    block, block.image, self.residuals, self.curvatures
                )
            if self.likelihood.n_corrections:
                self.likelihood.write_corrections(block, self.curvatures)
        self.is_explicit = self.repays_explicit()
        if not self.is_explicit:
            release(&block.cache.matrices)
        return (
            self.explicit.match(&self.slopes, &block.cache)
            and self.model.weigh(
                &self.slopes, &block.cache, self.curvatures if reweigh else NULL,
                &self.explicit.old_rows[0], self.explicit.n_old,
            )
            and (not self.is_explicit or self.explicit.take(self.model, &block.cache, reweigh))
        )

    cdef void find_step(self, double max_excess) noexcept nogil:
        """Move the coefficients from `origin` by `step`, to the minimum of the model."""
        cdef Block* block = self.block
        cdef size_t cell, size = block.size, cells = self.slopes.n_terms * size
        cdef int n_terms = block.n_terms
        cdef double negligible
        cdef bint is_tied
        memcpy(self.origin, block.coef, n_terms * size * sizeof(double))
        self.model.set_scores(self.scores)
        block.n_terms = self.slopes.n_terms
        if self.is_explicit:
            self.minimize(self.explicit, max_excess)
        else:
            self.minimize(self.model, max_excess)
        block.n_terms = n_terms
        for cell in range(cells):
            negligible = 0.1 * self.allowed[cell // size]
            is_tied = self.objective.penalty.has_pairs and (
                self.goal.alpha * self.objective.penalty.l1[block.terms[cell // size], 0] > 0
            )
            if self.origin[cell] == 0 and not is_tied and self.model.is_idle(cell, negligible):
                block.coef[cell] = 0
            self.step[cell] = block.coef[cell] - self.origin[cell]
        self.model.find_free_moves(self.step)
        for cell in range(cells, n_terms * size):
            block.coef[cell] += self.step[cell]

    cdef double search_line(self) noexcept nogil:
        """Keep as much of the step as lowers the true objective enough. Return that share."""
        cdef Block* block = self.block
        cdef size_t cell, cells = <size_t>block.n_terms * block.size
        cdef size_t image_cells = <size_t>self.objective.storage.image_size * block.size
        cdef size_t auxiliary_bytes = sizeof(double) * block.n_auxiliary * block.size
        cdef double alpha = self.goal.alpha, share = 1, smooth
        cdef double before = self.total_penalty(self.origin), after = self.total_penalty(block.coef)
        cdef double promise = alpha * (after - before)
        cdef double rounding = self.rounding + 1e-13 * (fabs(self.smooth) + alpha * before)
        for cell in range(cells):
            promise -= self.scores[cell] * self.step[cell]
        self.objective.find_image(block, self.step, self.step_image)
        self.is_evaluated = True
        block.image_age += 1
        memcpy(self.auxiliary, block.auxiliary, auxiliary_bytes)

        for _ in range(MAX_BACKTRACKS):
            memcpy(self.trial_image, block.image, image_cells * sizeof(double))
            add_outer(image_cells, 1, self.step_image, &share, self.trial_image)
            smooth = self.likelihood.evaluate(
                block, self.trial_image, self.residuals, self.curvatures
            )
            if (
                smooth - self.smooth + alpha * (after - before)
                <= LEAST_DECREASE * share * promise + rounding
            ):
                memcpy(block.image, self.trial_image, image_cells * sizeof(double))
                self.smooth = smooth
                return share
            # A wild trial may have led a dispersion to another local minimum.
            memcpy(block.auxiliary, self.auxiliary, auxiliary_bytes)
            if self.control.status != RUNNING:
                break
            share *= BACKTRACK
            for cell in range(cells):
                block.coef[cell] = self.origin[cell] + share * self.step[cell]
            after = self.total_penalty(block.coef)
        memcpy(block.coef, self.origin, cells * sizeof(double))
        self.smooth = self.likelihood.evaluate(block, block.image, self.residuals, self.curvatures)
        return 0
