"""The convex problem at one alpha, with the clusters held fixed. Over B (p, r),

    minimize  loss(B) + fusion * tr(B'GBP) + alpha * sum_j penalty(B[j]).

The responses split into independent blocks (see block.pxd), which are solved in rounds. In a round
each unsolved block descends on its working set, one pass over the predictors gives the scores of
them all, and each is screened.
"""

import numpy as np

from ..aligned import aligned_zeros
from ..descent.irls import Irls
from ..descent.least_squares import LeastSquares
from ..descent.uneven import UnevenSquares
from ..loss.quadratic_loss import QuadraticLoss

from cpython.sequence cimport PySequence_Fast_ITEMS
from cython.parallel cimport prange, threadid
from libc.math cimport INFINITY
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from ..block cimport cluster_of, sign_of
from ..cache cimport clear_cache
from ..control cimport RUNNING
from ..descent.coordinate cimport Descent
from ..linalg cimport larger
from ..loss.likelihood cimport Likelihood
from ..penalty.penalties cimport ALL_RESPONSES, CLUSTER
from .screening cimport Screening

cdef enum:
    # Terms are multiplied in chunks that depend on the shape alone, so that the products round the
    # same way on any number of threads. Only long columns are worth narrow chunks.
    NARROW_CHUNK = 64
    WIDE_CHUNK = 512
    CELLS_PER_CHUNK = 1 << 19
    ENOUGH_CHUNKS = 8
    # Below this many multiplications, a round is over before other threads could help.
    LEAST_PARALLEL_WORK = 50000

# Holds every penalized cell at zero, yet leaves products with weights finite.
cdef double HUGE_ALPHA = 1e200


cdef class ConvexSolver:
    def __init__(
        self, Objective objective not None, Control control not None,
        long long max_sweeps, int n_threads,
    ):
        cdef int r = objective.n_responses
        self.objective = objective
        self.control = control
        self.pool = Pool(objective, control)
        self.goal.max_sweeps = max_sweeps
        self.members = np.empty(r, dtype=np.intc)
        self.bounds = np.empty(r + 2, dtype=np.intc)
        self.signs = np.empty(r)
        self.first_column = np.empty(r + 1, dtype=np.intc)
        self.images = aligned_zeros(objective.storage.image_size, r)
        self.products = np.empty((objective.n_terms, r), order="F")
        width = max(CELLS_PER_CHUNK // max(len(self.images), 1), objective.n_terms // ENOUGH_CHUNKS)
        self.chunk_width = min(max(width // NARROW_CHUNK, 1) * NARROW_CHUNK, WIDE_CHUNK)

        self.n_threads = n_threads
        method = UnevenSquares if isinstance(objective, QuadraticLoss) else LeastSquares
        method = Irls if isinstance(objective, Likelihood) else method
        self.workers = (
            [method(objective, control) for _ in range(n_threads)],
            [Screening(objective, control) for _ in range(n_threads)],
        )
        self.descents = <void**>PySequence_Fast_ITEMS(self.workers[0])
        self.screenings = <void**>PySequence_Fast_ITEMS(self.workers[1])
        self.pending = <Block**>calloc(r, sizeof(Block*))
        if self.pending == NULL:
            raise MemoryError

    def __dealloc__(self):
        free(self.pending)

    cdef void begin_step(self, double alpha, double next_alpha, double tol) noexcept nogil:
        """Move on to `alpha`. Infinity asks for the null fit, of the unpenalized cells alone."""
        self.step += 1
        self.pool.evict(self.step - 2)
        self.goal.tol = self.objective.penalty.tol = tol
        self.goal.null_fit = alpha == INFINITY
        self.goal.alpha = min(alpha, HUGE_ALPHA)
        self.goal.next_alpha = min(next_alpha, HUGE_ALPHA)
        self.entry_alpha = 0

    cdef bint solve(self, Fit* fit, double fusion, const Fit* source) noexcept nogil:
        """Complete `fit` for its labels. Blocks new to the pool start from `source`.

        False if the work was stopped.
        """
        cdef int c, k, r = self.objective.n_responses
        cdef int scope = ALL_RESPONSES if self.objective.precision else self.objective.penalty.scope
        cdef int n_clusters = self.sort_by_cluster(fit.labels, fusion == 0 and scope != CLUSTER)
        cdef int one_cluster[2]
        cdef Block wanted

        self.pool.limit_images()
        self.n_pending = 0
        if scope == ALL_RESPONSES:
            wanted.size = r
            wanted.members = &self.members[0]
            wanted.signs = &self.signs[0]
            wanted.n_clusters = n_clusters
            wanted.bounds = &self.bounds[0]
            wanted.fusion = fusion if n_clusters < r else 0
            if not self.enqueue(&wanted, fit, source):
                return False
        else:
            for c in range(n_clusters):
                wanted.size = self.bounds[c + 1] - self.bounds[c]
                wanted.members = &self.members[self.bounds[c]]
                wanted.signs = &self.signs[self.bounds[c]]
                one_cluster[0], one_cluster[1] = 0, wanted.size
                wanted.n_clusters = 1
                wanted.bounds = one_cluster
                wanted.fusion = fusion if wanted.size > 1 else 0
                if not self.enqueue(&wanted, fit, source):
                    return False

        while self.n_pending and self.control.status == RUNNING:
            self.run_round()
        fit.objective = 0
        for k in range(r):
            if fit.position[k] == 0:
                fit.objective += fit.owner[k].objective
                self.entry_alpha = larger(self.entry_alpha, fit.owner[k].entry_alpha)
        return self.control.status == RUNNING

    cdef void resume(self, Block* block, bint only_screens) noexcept nogil:
        """Take a block of this step up again, after its objective or the goal has changed."""
        block.max_excess = 0 if only_screens else 1
        self.pending[0] = block
        self.n_pending = 1
        self.run_round()
        while self.n_pending and self.control.status == RUNNING and not only_screens:
            self.run_round()

    cdef int sort_by_cluster(self, const int* labels, bint singletons) noexcept nogil:
        """Fill `members`, `bounds` and `signs` by a counting sort. Return the clusters' number."""
        cdef int c, k, n_clusters = 0, r = self.objective.n_responses
        memset(&self.bounds[0], 0, (r + 2) * sizeof(int))
        for k in range(r):
            c = k if singletons else cluster_of(labels[k])
            self.bounds[c + 2] += 1
            n_clusters = max(n_clusters, c + 1)
        for c in range(n_clusters):
            self.bounds[c + 2] += self.bounds[c + 1]
        for k in range(r):
            c = k if singletons else cluster_of(labels[k])
            self.members[self.bounds[c + 1]] = k
            self.bounds[c + 1] += 1
        for c in range(n_clusters):
            for k in range(self.bounds[c], self.bounds[c + 1]):
                self.signs[k] = sign_of(
                    labels[self.members[k]] ^ labels[self.members[self.bounds[c]]]
                )
        return n_clusters

    cdef bint enqueue(self, const Block* wanted, Fit* fit, const Fit* source) noexcept nogil:
        cdef Block* block = self.pool.find(wanted)
        cdef int k
        if block == NULL:
            block = self.pool.add_from(wanted, source)
            if block == NULL:
                return False
        if block.step != self.step:
            if not self.pool.provide_image(block):
                return False
            block.step = self.step
            block.rounds = 0
            block.sweeps_before = block.sweeps
            block.sweeps = 0
            block.spent = block.cache.excess = 0
            block.column = -1
            self.pending[self.n_pending] = block
            self.n_pending += 1
        for k in range(block.size):
            fit.owner[block.members[k]] = block
            fit.position[block.members[k]] = k
        return True

    cdef void run_round(self) noexcept nogil:
        cdef int b, chunk, n_left = 0
        cdef int n_chunks = (self.objective.n_terms + self.chunk_width - 1) // self.chunk_width
        cdef double work = 0
        cdef Block* block
        self.first_column[0] = 0
        for b in range(self.n_pending):
            block = self.pending[b]
            self.objective.storage.load_terms(block.terms, block.n_terms, self.control)
            self.pool.grant_cache(block)
            self.first_column[b + 1] = self.first_column[b] + block.size
            work += block.size * (
                <double>block.n_terms * block.n_terms + self.objective.n_terms
                + self.images.shape[0]
            )

        cdef int n_columns = self.first_column[self.n_pending]
        if self.n_threads > 1 and work >= LEAST_PARALLEL_WORK:
            for b in prange(self.n_pending, num_threads=self.n_threads, schedule="dynamic"):
                self.descend(b, threadid())
            self.objective.storage.lay_out(&self.images[0, 0], n_columns, self.control)
            for chunk in prange(n_chunks, num_threads=self.n_threads, schedule="dynamic"):
                self.multiply(chunk)
            for b in prange(self.n_pending, num_threads=self.n_threads, schedule="dynamic"):
                self.screen(b, threadid())
        else:
            for b in range(self.n_pending):
                self.descend(b, 0)
            self.objective.storage.lay_out(&self.images[0, 0], n_columns, self.control)
            for chunk in range(n_chunks):
                self.multiply(chunk)
            for b in range(self.n_pending):
                self.screen(b, 0)

        for b in range(self.n_pending):
            block = self.pending[b]
            block.rounds += 1
            if block.excess > 1 and block.sweeps < self.goal.max_sweeps:
                self.pending[n_left] = block
                n_left += 1
        self.n_pending = n_left

    cdef void descend(self, int b, int thread) noexcept nogil:
        cdef Block* block = self.pending[b]
        if self.control.status != RUNNING:
            return
        if block.max_excess > 0:
            (<Descent>self.descents[thread]).run(block, &self.goal)
        (<Descent>self.descents[thread]).finish(block, &self.images[0, self.first_column[b]])
        if block.cache.room == 0:
            clear_cache(&block.cache)

    cdef void multiply(self, int chunk) noexcept nogil:
        cdef int first = chunk * self.chunk_width
        if self.control.status == RUNNING:
            self.objective.storage.products(
                first, min(self.chunk_width, self.objective.n_terms - first),
                &self.images[0, 0], self.first_column[self.n_pending], &self.products[0, 0],
            )

    cdef void screen(self, int b, int thread) noexcept nogil:
        cdef double* scores = &self.products[0, self.first_column[b]]
        if self.control.status == RUNNING:
            self.objective.after_products(self.pending[b], scores)
            (<Screening>self.screenings[thread]).examine(self.pending[b], scores, &self.goal)
            (<Screening>self.screenings[thread]).choose_working_set(self.pending[b], scores)
