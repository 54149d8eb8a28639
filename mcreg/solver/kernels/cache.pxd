# The costly parts of a block's last quadratic, from which the next one is updated.

from libc.stdlib cimport free

from .control cimport Scratch, release


cdef struct Cache:
    int n_terms
    int* terms
    Scratch matrices  # see ExplicitQuadratic
    Scratch weights   # see WeightedQuadratic
    Scratch sums      # likewise
    double excess     # before the last step under these weights, at this alpha; else 0
    double waste      # IRLS steps that newer weights would have saved
    size_t room       # doubles that the pool grants it; without any, it lasts for one descent


cdef inline void clear_cache(Cache* cache) noexcept nogil:
    free(cache.terms)
    cache.terms = NULL
    cache.n_terms = 0
    release(&cache.matrices)
    release(&cache.weights)
    release(&cache.sums)
