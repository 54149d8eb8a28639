cdef class Expansion:
    cdef int n_variables
    cdef double alpha
    cdef double* hessian  # its lower triangle
    cdef double* score
    # The row being added, and the variable of each of its cells; -1 for one that is held.
    cdef const double* row
    cdef int[::1] variable
    cdef int[::1] group  # room to list some of its cells

    # Kink s lies where a linear form of the variables, now positive, reaches zero. The form has
    # the entries from starts[s] to starts[s + 1].
    cdef int n_kinks
    cdef int[::1] starts, entry_variable, is_reached
    cdef double[::1] entry_weight

    cdef void begin(self, int n, double alpha, double* hessian, double* score) noexcept nogil
    cdef void add_square(self, int k, double weight) noexcept nogil
    cdef void add_abs(self, int k, double weight) noexcept nogil
    cdef void add_difference(self, int k, int other, double weight) noexcept nogil
    cdef void add_norm(self, const int* cells, int count, double weight) noexcept nogil
    cdef void add_group(self, int first, int count, int stride, double l1, double l2) noexcept nogil
    cdef int open_kink(self, int n_entries) noexcept nogil
    cdef double along(self, int kink, const double* moves) noexcept nogil
