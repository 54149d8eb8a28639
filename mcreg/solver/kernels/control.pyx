"""What running kernels share with the thread that waits for them."""

cdef extern from *:
    """
    #ifdef _OPENMP
    #define MCREG_HAS_OPENMP 1
    #else
    #define MCREG_HAS_OPENMP 0
    #endif
    """
    bint MCREG_HAS_OPENMP

HAS_OPENMP = MCREG_HAS_OPENMP


class Cancelled(Exception):
    """Ends a worker whose result nobody waits for any more."""


cdef class Control:
    """A stop flag that kernels read in every sweep, and a count of their progress."""

    def cancel(self):
        if self.status == RUNNING:
            self.status = CANCELLED

    def raise_if_stopped(self):
        if self.status == OUT_OF_MEMORY:
            raise MemoryError("The solver ran out of memory.")
        if self.status == CANCELLED:
            raise Cancelled

    @property
    def steps(self):
        """Solutions found so far. Threads count without a lock, so it may fall a little short."""
        return self.finished_steps

    def __reduce__(self):
        # Another process cannot share the flag, and gets its own.
        return Control, ()


cdef class Worker:
    """A kernel that belongs to one thread, with scratch space that grows as it needs."""

    def __dealloc__(self):
        release(&self.space)
