cdef extern from "elementary.h" nogil:
    void exps "mcreg_exps"(size_t n, double* x) noexcept
    void log1ps "mcreg_log1ps"(size_t n, const double* x, double* out) noexcept
