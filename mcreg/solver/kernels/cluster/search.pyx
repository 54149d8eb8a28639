"""Estimated clusters at one alpha: the objective is minimized over the labels (r,) as well as B.

From each start, the convex solver and k-means on the fitted values take turns. The starts are the
clusters of the unfused fit, of the path's last anchor, and of the responses themselves.
"""

import numpy as np

from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free
from libc.string cimport memcmp, memcpy

from ..control cimport RUNNING
from ..fit cimport copy_fit, new_fits

cdef enum:
    MAX_PARTITIONS = 60  # tried for one candidate

# With more responses, k-means seldom leads two starts to the same clusters, which the pool could
# share. A start is then followed only while it is the best so far.
cdef enum:
    MANY_RESPONSES = 60


cdef class ClusterSearch:
    """`counts` lists the numbers of clusters that will be asked for. The rest is for `KMeans`."""

    def __init__(self, ConvexSolver solver not None, counts, given, keeps_clusters, keeps_signs):
        cdef int r = solver.objective.n_responses
        self.solver = solver
        self.r = r
        self.points = Points(solver)
        self.kmeans = KMeans(self.points, solver.control, given, keeps_clusters, keeps_signs)
        self.fits = new_fits(2, r)
        self.merges = np.empty(2 * r, dtype=np.intc)
        self.counts = np.unique(counts).astype(np.intc)
        self.response_starts = np.empty((len(self.counts), r), dtype=np.intc)
        self.unfused_starts = np.empty((len(self.counts), r), dtype=np.intc)
        self.visited = np.empty((MAX_PARTITIONS, r), dtype=np.intc)

    def __dealloc__(self):
        free(self.fits)

    cdef bint begin_step(self, const Fit* unfused) noexcept nogil:
        """Find the starts for this alpha. Here and below, False means the work was stopped."""
        if not self.has_response_starts:
            if not self.partition(NULL, &self.response_starts[0, 0]):
                return False
            self.has_response_starts = True
        return self.partition(unfused, &self.unfused_starts[0, 0])

    cdef bint partition(self, const Fit* fit, int* starts) noexcept nogil:
        """Cluster a fit, or the responses if it is NULL, once for each count."""
        cdef Py_ssize_t i
        if self.points.take(fit):
            self.kmeans.agglomerate(&self.merges[0])
        for i in range(self.counts.shape[0]):
            if self.solver.control.status != RUNNING:
                return False
            self.kmeans.cut(&self.merges[0], self.counts[i], starts + i * self.r)
            self.kmeans.improve(self.counts[i], starts + i * self.r)
        return True

    cdef bint solve(
        self, Fit* fit, double fusion, int n_clusters, const int* previous
    ) noexcept nogil:
        """Replace `fit`, the warm start, by the best fit from any start. `previous` may be NULL."""
        cdef int i = 0
        while self.counts[i] != n_clusters:
            i += 1
        if previous != NULL:
            # The previous clusters are in the pool. Solved first, they are the best warm start.
            memcpy(self.fits[0].labels, previous, self.r * sizeof(int))
            if not self.solver.solve(&self.fits[0], fusion, fit):
                return False
            copy_fit(fit, &self.fits[0], self.r)
        fit.objective = INFINITY
        self.n_visited = 0
        if previous != NULL and self.r > MANY_RESPONSES:
            # They are the likeliest to be best, and so to spare the other starts their turns.
            if not self.alternate(fit, fusion, n_clusters, previous):
                return False
            previous = NULL
        return (
            self.alternate(fit, fusion, n_clusters, &self.unfused_starts[i, 0])
            and (previous == NULL or self.alternate(fit, fusion, n_clusters, previous))
            and self.alternate(fit, fusion, n_clusters, &self.response_starts[i, 0])
        )

    cdef bint alternate(
        self, Fit* best, double fusion, int n_clusters, const int* start
    ) noexcept nogil:
        """Solve, cluster the fits, and repeat while the objective falls."""
        cdef Fit* trial = &self.fits[0]
        cdef Fit* last = &self.fits[1]
        copy_fit(last, best, self.r)
        last.objective = INFINITY
        memcpy(trial.labels, start, self.r * sizeof(int))
        while self.visit(trial.labels):
            if not self.solver.solve(trial, fusion, last):
                return False
            # k-means knows nothing of a penalty on clusters, so its moves can do harm.
            if not is_lower(trial.objective, last.objective):
                break
            if is_lower(trial.objective, best.objective):
                copy_fit(best, trial, self.r)
            elif self.r > MANY_RESPONSES:
                break
            copy_fit(last, trial, self.r)
            if self.points.take(trial):
                self.kmeans.improve(n_clusters, trial.labels)
        return self.solver.control.status == RUNNING

    cdef bint visit(self, const int* labels) noexcept nogil:
        """Note a partition. False if it has been tried already, or too many have."""
        cdef int i
        if self.n_visited == MAX_PARTITIONS:
            return False
        for i in range(self.n_visited):
            if memcmp(&self.visited[i, 0], labels, self.r * sizeof(int)) == 0:
                return False
        memcpy(&self.visited[self.n_visited, 0], labels, self.r * sizeof(int))
        self.n_visited += 1
        return True


cdef inline bint is_lower(double objective, double other) noexcept nogil:
    """Whether `objective` is lower by more than rounding, so that ties go to the earlier start."""
    return other == INFINITY or objective + 1e-12 * fabs(objective) < other
