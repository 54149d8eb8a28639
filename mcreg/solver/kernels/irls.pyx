"""Iteratively reweighted least squares on the working set of one block."""

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memcpy

from .block cimport Goal
from .control cimport RUNNING, Control, reserve
from .linalg cimport add_outer, larger

cdef enum:
    STEPS_PER_RUN = 25
    MAX_BACKTRACKS = 60
    MAX_GATHERED_CELLS = 4194304

# Each quadratic is solved until this share of the excess is left: beyond, its own error dominates.
cdef double FORCING = 0.05
# The weights are kept for as long as each step leaves no more than this share of the excess.
cdef double GOOD_PROGRESS = 0.25
# Armijo's rule: the share of its slope's promise that a step must keep.
cdef double LEAST_DECREASE = 1e-2
cdef double BACKTRACK = 0.4


cdef class Irls(Descent):
    """Minimizes a quadratic model, searches the line to its minimum, and repeats."""

    def __init__(self, Likelihood objective not None, Control control not None):
        super().__init__(objective, control)
        self.likelihood = objective
        self.model = WeightedQuadratic(objective, control)

    def __dealloc__(self):
        free(self.own_space.allocation)

    cdef void run(self, Block* block, const Goal* goal) noexcept nogil:
        cdef double excess = 0, previous, share = 0
        cdef double forcing = 0 if self.likelihood.family.is_quadratic else FORCING
        cdef int i, n_steps
        cdef bint is_fresh
        self.block = block
        self.goal = goal
        if block.n_terms == 0 or not self.make_room():
            return
        self.rows = block[0]
        self.rows.n_terms -= self.objective.has_free_intercept
        self.smooth = self.likelihood.evaluate(block, block.image, self.residuals, self.curvatures)
        self.rounding = 0
        for i in range(block.size):
            self.rounding += 1e-14 * (
                self.objective.stiffness[block.members[i]]
                * self.objective.base_size[block.members[i]] ** 2
            )

        for n_steps in range(STEPS_PER_RUN):
            for i in range(block.n_terms):
                self.objective.storage.term_products(
                    block.terms[i], self.residuals, block.size, self.pulls + <size_t>i * block.size
                )
            previous, excess = excess, self.measure_excess(self.pulls)
            if excess <= block.slack and (n_steps or block.rounds == 0):
                return
            is_fresh = share < 1 or excess > GOOD_PROGRESS * previous or (
                not self.is_gathered and self.repays_gathering()
            )
            if is_fresh and not self.reweigh():
                return
            self.find_step(larger(0.5 * block.slack, forcing * excess))
            share = self.search_line()
            if share == 0 and is_fresh:
                if n_steps == 0 and block.rounds:  # another round would fail in the same way
                    block.sweeps = goal.max_sweeps
                return
            if block.sweeps >= goal.max_sweeps or self.control.status != RUNNING:
                return

    cdef bint make_room(self) noexcept nogil:
        cdef size_t size = self.block.size, cells = self.block.n_terms * size
        cdef size_t image_cells = self.objective.storage.image_size * size
        if not reserve(&self.own_space, 4 * image_cells + 3 * cells, self.control):
            return False
        self.residuals = self.own_space.values
        self.curvatures = self.residuals + image_cells
        self.step_image = self.curvatures + image_cells
        self.trial_image = self.step_image + image_cells
        self.pulls = self.trial_image + image_cells
        self.origin = self.pulls + cells
        self.step = self.origin + cells
        return True

    cdef bint repays_gathering(self) noexcept nogil:
        """A step of the path takes about as many sweeps as the one before."""
        cdef int count = self.rows.n_terms
        return (
            count > 0
            and <double>count * count * self.rows.size <= MAX_GATHERED_CELLS
            and self.likelihood.rows.repays_weighted_gram(
                self.rows.terms, count, max(self.block.sweeps, self.block.sweeps_before)
            )
        )

    cdef bint reweigh(self) noexcept nogil:
        """False if the work was stopped."""
        self.is_gathered = self.repays_gathering()
        return self.model.weigh(&self.rows, self.curvatures) and (
            not self.is_gathered or self.gathered.take(self.model, &self.counting[0])
        )

    cdef void find_step(self, double slack) noexcept nogil:
        """Move the coefficients from `origin` by `step`, to the minimum of the model."""
        cdef Block* block = self.block
        cdef size_t cell, size = block.size, cells = self.rows.n_terms * size
        cdef int n_terms = block.n_terms
        cdef double negligible
        cdef bint is_tied
        memcpy(self.origin, block.coef, n_terms * size * sizeof(double))
        self.model.set_pulls(self.pulls)
        block.n_terms = self.rows.n_terms
        if self.is_gathered:
            self.minimize(self.gathered, slack)
        else:
            self.minimize(self.model, slack)
        block.n_terms = n_terms
        for cell in range(cells):
            negligible = 0.1 * self.allowed[cell // size]
            is_tied = self.objective.penalty.has_pairs and (
                self.goal.alpha * self.objective.penalty.l1[block.terms[cell // size], 0] > 0
            )
            if self.origin[cell] == 0 and not is_tied and self.model.is_idle(cell, negligible):
                block.coef[cell] = 0
            self.step[cell] = block.coef[cell] - self.origin[cell]
        if self.objective.has_free_intercept:
            self.model.find_intercept_moves(self.pulls, self.step)
            for cell in range(cells, cells + size):
                block.coef[cell] += self.step[cell]

    cdef double search_line(self) noexcept nogil:
        """Keep as much of the step as lowers the true objective enough. Return that share."""
        cdef Block* block = self.block
        cdef size_t cell, cells = <size_t>block.n_terms * block.size
        cdef size_t image_cells = <size_t>self.objective.storage.image_size * block.size
        cdef double alpha = self.goal.alpha, share = 1, smooth
        cdef double before = self.total_penalty(self.origin), after = self.total_penalty(block.coef)
        cdef double promise = alpha * (after - before)
        cdef double rounding = self.rounding + 1e-13 * (fabs(self.smooth) + alpha * before)
        for cell in range(cells):
            promise -= self.pulls[cell] * self.step[cell]
        self.objective.find_image(block, self.step, self.step_image)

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
            if self.control.status != RUNNING:
                break
            share *= BACKTRACK
            for cell in range(cells):
                block.coef[cell] = self.origin[cell] + share * self.step[cell]
            after = self.total_penalty(block.coef)
        memcpy(block.coef, self.origin, cells * sizeof(double))
        self.likelihood.evaluate(block, block.image, self.residuals, self.curvatures)
        return 0
