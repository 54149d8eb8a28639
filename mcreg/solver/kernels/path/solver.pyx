"""The path loop: every model's solutions come from here.

For each of `alphas` (n_steps,) and each variant v, it finds the coefficients B (p, r) that

    minimize  loss(B) + fusions[v] * tr(B'GBP) + alpha * sum_j penalty(B[j]).

G = X'WX, and P (r, r) centres within clusters. Below `advance`, nothing holds the GIL.
"""

import numpy as np

from libc.math cimport fabs
from libc.stdlib cimport free
from libc.string cimport memcpy

from ..block cimport Block, Fit
from ..cluster.search cimport ClusterSearch
from ..control cimport RUNNING, Control
from ..convex.solver cimport ConvexSolver
from ..fit cimport copy_fit, new_fits
from ..loss.objective cimport Objective
from .alternation cimport Alternation
from .recorder cimport Recorder

# A response is saturated when this share of its deviance is left, or a step changes it so little.
cdef double LEAST_UNEXPLAINED = 1e-3
cdef double LEAST_CHANGE = 1e-5
cdef double WARM_START_TOL = 1e-2


cpdef bint can_gain(double before, double share) noexcept nogil:
    """Whether a smaller alpha may still improve a response's fit.

    `share` is its deviance over the null model's at this alpha, and `before` at the last.
    """
    # A response that has not moved at all is still waiting for its first term.
    return share > LEAST_UNEXPLAINED and not (
        1e-10 < fabs(before - share) < LEAST_CHANGE * (1 - share)
    )


cdef class PathSolver:
    """Solves several settings of the fusion term, its variants, along descending alphas.

    Variant v estimates its labels for `counts[v]` clusters or, if that is 0, keeps `labels[v]`
    (r,). A label is as in block.pxd, with clusters numbered from 0 without gaps. Estimated labels
    keep the clusters or the signs of the `given` ones, if asked to. If any variant estimates, the
    last one must be unfused: its fits give the others a start.

    Only steps that are `wanted` are recorded. The partition found at an `anchor` step is a start
    for all steps up to the next anchor, so that a solution does not depend on which other alphas
    were wanted. The path ends early at an alpha under `may_stop_below` where the fit saturates.
    """

    cdef Control control
    cdef ConvexSolver solver
    cdef ClusterSearch search
    cdef Alternation alternation
    cdef Recorder recorder
    cdef int r, n_variants
    cdef const double[::1] fusions, alphas
    cdef const int[::1] counts
    cdef const unsigned char[::1] wanted, anchor
    cdef int[:, ::1] labels  # for estimated clusters, those of the last anchor, or -1
    cdef Fit* fits           # the latest of each variant, then a spare
    cdef Block whole         # all responses in their order, as starts come in and go out
    cdef int[::1] everyone, whole_bounds
    cdef double[::1] ones, unexplained
    cdef bint estimates
    cdef double tol, may_stop_below
    cdef Py_ssize_t position

    def __init__(
        self, Objective objective not None, Control control not None, *,
        fusions, counts, labels, given, bint keeps_clusters, bint keeps_signs,
        alphas, wanted, anchor,
        double tol, long long max_sweeps, int n_threads, double may_stop_below,
    ):
        self.control = control
        self.r = objective.n_responses
        self.n_variants = len(fusions)
        self.fusions = np.array(fusions, dtype=float)
        self.counts = np.array(counts, dtype=np.intc)
        self.labels = np.array(labels, dtype=np.intc).reshape(self.n_variants, self.r)
        self.alphas = np.array(alphas, dtype=float)
        self.wanted = np.array(wanted, dtype=np.uint8)
        self.anchor = np.array(anchor, dtype=np.uint8)
        self.tol = tol
        self.may_stop_below = may_stop_below
        self.unexplained = np.ones(self.r)
        self.solver = ConvexSolver(objective, control, max_sweeps, n_threads)
        self.estimates = any(counts)
        if self.estimates:
            self.search = ClusterSearch(
                self.solver, [count for count in counts if count], given, keeps_clusters,
                keeps_signs,
            )
        if objective.precision:
            self.alternation = Alternation(self.solver)
        self.recorder = Recorder(sum(wanted), self.n_variants, objective, control)
        self.fits = new_fits(self.n_variants + 1, self.r)
        self.everyone, self.ones = np.arange(self.r, dtype=np.intc), np.ones(self.r)
        self.whole_bounds = np.array([0, self.r], dtype=np.intc)
        self.whole.size, self.whole.members = self.r, &self.everyone[0]
        self.whole.n_clusters, self.whole.bounds = 1, &self.whole_bounds[0]
        self.whole.signs = &self.ones[0]
        self.whole.fusion = -1  # matches no search of the pool
        for variant in range(self.n_variants):
            self.seed(variant, np.empty(0, dtype=np.intc), np.empty((0, self.r)))

    def __dealloc__(self):
        free(self.fits)

    def seed(self, int variant, const int[::1] terms, const double[:, ::1] coef):
        """Start a variant from the coefficients `coef` (q, r) of the ascending `terms` (q,)."""
        cdef int k
        cdef Block* block = self.solver.pool.add(&self.whole, terms.shape[0])
        if block == NULL:
            raise MemoryError
        if block.n_terms:
            memcpy(block.terms, &terms[0], block.n_terms * sizeof(int))
            memcpy(block.coef, &coef[0, 0], block.n_terms * sizeof(double) * self.r)
        for k in range(self.r):
            self.fits[variant].owner[k] = block
            self.fits[variant].position[k] = k

    def state(self, int variant):
        """The terms, coefficients and labels with which another solver can carry on."""
        cdef const Fit* fit = &self.fits[variant]
        cdef int count = self.solver.pool.number_terms(fit, self.whole.members, self.r)
        cdef int[::1] terms = np.empty(count, dtype=np.intc)
        cdef double[:, ::1] coef = np.empty((count, self.r))
        if count:
            self.solver.pool.copy_coef(fit, &self.whole, &terms[0], &coef[0, 0])
        return np.asarray(terms), np.asarray(coef), np.array(self.labels[variant])

    @property
    def finished(self):
        return self.position == self.alphas.shape[0]

    @property
    def entry_alpha(self):
        """After a step at infinity: the alpha below which some penalized cell is nonzero."""
        return self.solver.entry_alpha

    def advance(self, size_t max_cells):
        """Run to the end of the path, or until `max_cells` coefficients wait to be collected."""
        cdef Py_ssize_t n_steps = self.alphas.shape[0]
        with nogil:
            while self.position < n_steps and self.recorder.n_cells < max_cells:
                if not self.take_step():
                    break
                if self.alphas[self.position] < self.may_stop_below and self.is_saturated():
                    self.position = n_steps
                else:
                    self.position += 1
        self.control.raise_if_stopped()
        return self.recorder.take()

    cdef bint take_step(self) noexcept nogil:
        cdef Py_ssize_t i = self.position
        cdef int variant, last = self.n_variants - 1
        cdef Py_ssize_t following = min(i + 1, self.alphas.shape[0] - 1)
        cdef bint is_convex = not self.estimates and self.alternation is None
        cdef bint only_warms = is_convex and not (self.wanted[i] or following == i)
        self.solver.begin_step(
            self.alphas[i], self.alphas[following], max(self.tol, only_warms * WARM_START_TOL)
        )
        if self.estimates and not (self.solve(last) and self.search.begin_step(&self.fits[last])):
            return False
        for variant in range(self.n_variants):
            if not self.solve(variant):
                return False
            if self.wanted[i] and not self.recorder.record(
                variant, &self.fits[variant], &self.solver.goal
            ):
                return False
        self.recorder.n_steps += self.wanted[i]
        self.control.finished_steps += self.wanted[i] * (self.n_variants - self.estimates)
        return self.control.status == RUNNING

    cdef bint solve(self, int variant) noexcept nogil:
        cdef Fit* fit = &self.fits[variant]
        cdef Fit* spare = &self.fits[self.n_variants]
        cdef int* labels = &self.labels[variant, 0]
        if self.counts[variant] == 0:
            copy_fit(spare, fit, self.r)
            memcpy(fit.labels, labels, self.r * sizeof(int))
            if self.alternation is not None:
                return self.alternation.solve(fit, spare)
            return self.solver.solve(fit, self.fusions[variant], spare)
        if not self.search.solve(
            fit, self.fusions[variant], self.counts[variant], NULL if labels[0] < 0 else labels
        ):
            return False
        if self.anchor[self.position]:
            memcpy(labels, fit.labels, self.r * sizeof(int))
        return True

    cdef bint is_saturated(self) noexcept nogil:
        """Whether the first variant has nothing left to gain for any response."""
        cdef const Fit* fit = &self.fits[0]
        cdef bint saturated = True
        cdef double share
        cdef int k
        if not self.wanted[self.position]:
            return False
        for k in range(self.r):
            share = fit.owner[k].loss[fit.position[k]] / self.solver.objective.null_deviance[k]
            if can_gain(self.unexplained[k], share):
                saturated = False
            self.unexplained[k] = share
        return saturated
