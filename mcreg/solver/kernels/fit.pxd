# Arrays of `Fit` for r responses, each array one allocation that the caller frees.

from libc.stdlib cimport calloc
from libc.string cimport memcpy

from .block cimport Block, Fit


cdef inline Fit* new_fits(size_t count, size_t r) except NULL:
    cdef Fit* fits = <Fit*>calloc(count, sizeof(Fit) + r * (sizeof(Block*) + 2 * sizeof(int)))
    if fits == NULL:
        raise MemoryError
    cdef Block** owners = <Block**>(fits + count)
    cdef int* numbers = <int*>(owners + count * r)
    cdef size_t i
    for i in range(count):
        fits[i].owner = owners + i * r
        fits[i].labels = numbers + 2 * i * r
        fits[i].position = fits[i].labels + r
    return fits


cdef inline void copy_fit(Fit* to, const Fit* fit, size_t r) noexcept nogil:
    memcpy(to.labels, fit.labels, r * sizeof(int))
    memcpy(to.owner, fit.owner, r * sizeof(Block*))
    memcpy(to.position, fit.position, r * sizeof(int))
    to.objective = fit.objective
