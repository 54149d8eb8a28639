cdef class Pairs:
    cdef int size, n_pairs, n_sets
    cdef const int[:, ::1] ends
    # Set c of connected cells is members[bounds[c]:bounds[c + 1]].
    cdef const int[::1] members, bounds

    cdef void shrink(
        self, const double* target, double level, const double* cell_weights,
        const double* pair_weights, double* out,
    ) noexcept nogil
    cdef double total_gap(self, const double* row, const double* pair_weights) noexcept nogil
    cdef void find_ties(self, const double* row, int* leaders) noexcept nogil
