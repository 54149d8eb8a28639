from libc.stdlib cimport free, malloc


cdef enum Status:
    RUNNING, CANCELLED, OUT_OF_MEMORY


cdef class Control:
    cdef volatile int status
    cdef volatile long long finished_steps


cdef struct Scratch:
    # Room for doubles that starts on a cache line.
    double* values
    void* allocation
    size_t capacity


cdef class Worker:
    cdef Control control
    cdef Scratch space


cdef inline void* allocate(size_t n_bytes, Control control) noexcept nogil:
    # A failure stops the work as a cancellation does, so that no kernel needs the GIL to raise.
    cdef void* memory = malloc(n_bytes + 1)
    if memory == NULL:
        control.status = OUT_OF_MEMORY
    return memory


cdef inline bint reserve(Scratch* scratch, size_t count, Control control) noexcept nogil:
    # Make room for `count` values, without keeping the old ones.
    if scratch.allocation != NULL and count <= scratch.capacity:
        return True
    free(scratch.allocation)
    scratch.capacity = count + count // 4
    scratch.allocation = allocate(scratch.capacity * sizeof(double) + 64, control)
    scratch.values = <double*>((<size_t>scratch.allocation + 63) & ~(<size_t>63))
    return scratch.allocation != NULL


cdef inline void release(Scratch* scratch) noexcept nogil:
    free(scratch.allocation)
    scratch[0] = Scratch(NULL, NULL, 0)
