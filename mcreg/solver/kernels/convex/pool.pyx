"""A hash table of the blocks that a path has solved lately, by members, clusters and fusion.

Partitions from different starts and with different numbers of clusters have most clusters in
common. The pool lets each be solved once per alpha, from its own solution at the alpha before.
"""

import numpy as np

from libc.limits cimport INT_MAX
from libc.math cimport sqrt
from libc.stdlib cimport calloc, free
from libc.string cimport memcmp, memcpy, memset

from ..block cimport auxiliary_of, coef_row
from ..cache cimport clear_cache
from ..control cimport allocate

cdef enum:
    CHAINS_PER_RESPONSE = 32
    # Images are kept up to the larger of so many doubles and so many images of all responses.
    SPARE_IMAGE_CELLS = 4194304
    IMAGE_COPIES = 4
    # Caches are kept up to the sum of two such limits.
    SPARE_CACHE_CELLS = 4194304
    CACHE_COPIES = 2


cdef void free_block(Block* block) noexcept nogil:
    free(block.members)
    free(block.bounds)
    free(block.signs)
    free(block.terms)
    free(block.coef)
    free(block.image)
    free(block.loss)
    free(block.auxiliary)
    clear_cache(&block.cache)
    free(block)


cdef class Pool:
    def __init__(self, Objective objective not None, Control control not None):
        self.objective = objective
        self.control = control
        self.slot = np.empty(objective.n_terms, dtype=np.intc)
        self.chains = <Block**>calloc(CHAINS_PER_RESPONSE * objective.n_responses, sizeof(Block*))
        if self.chains == NULL:
            raise MemoryError
        self.n_chains = CHAINS_PER_RESPONSE * objective.n_responses

    def __dealloc__(self):
        self.evict(INT_MAX)
        free(self.chains)

    cdef Block** chain_of(self, const Block* block) noexcept nogil:
        cdef unsigned long long key
        cdef int k
        memcpy(&key, &block.fusion, sizeof(key))
        for k in range(block.size):
            key = ((key ^ key >> 32) + block.members[k] + 1) * 0x9E3779B97F4A7C15ULL
        return self.chains + (key >> 32) % self.n_chains

    cdef Block* find(self, const Block* wanted) noexcept nogil:
        """The block with these members, clusters, signs and fusion, or NULL."""
        cdef Block* block = self.chain_of(wanted)[0]
        while block != NULL and not (
            block.fusion == wanted.fusion
            and block.size == wanted.size
            and block.n_clusters == wanted.n_clusters
            and memcmp(block.members, wanted.members, block.size * sizeof(int)) == 0
            and memcmp(block.bounds, wanted.bounds, block.n_clusters * sizeof(int)) == 0
            and memcmp(block.signs, wanted.signs, block.size * sizeof(double)) == 0
        ):
            block = block.next
        return block

    cdef Block* add(self, const Block* wanted, int n_terms) noexcept nogil:
        """A new block whose terms and coefficients the caller must fill, or NULL."""
        cdef size_t size = wanted.size, row_bytes = size * sizeof(double)
        cdef int a, k
        cdef Block* block = <Block*>allocate(sizeof(Block), self.control)
        if block == NULL:
            return NULL
        memset(block, 0, sizeof(Block))
        block.members = <int*>allocate(size * sizeof(int), self.control)
        block.bounds = <int*>allocate((wanted.n_clusters + 1) * sizeof(int), self.control)
        block.terms = <int*>allocate(n_terms * sizeof(int), self.control)
        block.coef = <double*>allocate(n_terms * row_bytes, self.control)
        block.loss = <double*>allocate(row_bytes, self.control)
        block.signs = <double*>allocate(row_bytes, self.control)
        block.n_auxiliary = self.objective.auxiliary.shape[1]
        block.auxiliary = <double*>allocate(block.n_auxiliary * row_bytes, self.control)
        if not (
            block.members and block.bounds and block.signs and block.terms and block.coef
            and block.loss and block.auxiliary
        ):
            free_block(block)
            return NULL

        block.size = wanted.size
        block.n_clusters = wanted.n_clusters
        block.fusion = wanted.fusion
        block.precision = self.objective.precision
        block.n_terms = n_terms
        memcpy(block.members, wanted.members, size * sizeof(int))
        memcpy(block.bounds, wanted.bounds, (wanted.n_clusters + 1) * sizeof(int))
        memcpy(block.signs, wanted.signs, row_bytes)
        for k in range(block.size):
            block.spread += self.objective.response_spread[block.members[k]] ** 2
            for a in range(block.n_auxiliary):
                auxiliary_of(block, k)[a] = self.objective.auxiliary[block.members[k], a]
        block.spread = sqrt(block.spread / size)
        cdef Block** chain = self.chain_of(block)
        block.next, chain[0] = chain[0], block
        return block

    cdef Block* add_from(self, const Block* wanted, const Fit* source) noexcept nogil:
        """A new block that starts from its members' coefficients in `source`, or NULL."""
        cdef Block* block = self.add(wanted, self.number_terms(source, wanted.members, wanted.size))
        if block != NULL:
            self.copy_coef(source, block, block.terms, block.coef)
        return block

    cdef int number_terms(self, const Fit* fit, const int* responses, int count) noexcept nogil:
        """Count the terms that any of the responses uses, in preparation for `copy_coef`."""
        cdef int i, j, k, n_used = 0
        cdef const Block* owner
        memset(&self.slot[0], 0, self.objective.n_terms * sizeof(int))
        for k in range(count):
            owner = fit.owner[responses[k]]
            for i in range(owner.n_terms):
                if coef_row(owner, i)[fit.position[responses[k]]] != 0:
                    self.slot[owner.terms[i]] = 1
        if self.objective.penalty.tallest > 1:
            complete_whole_terms(self.objective.penalty.heights, &self.slot[0])
        for j in range(self.objective.n_terms):
            n_used += self.slot[j]
            self.slot[j] = n_used - 1 if self.slot[j] else -1
        return n_used

    cdef void copy_coef(
        self, const Fit* fit, const Block* layout, int* terms, double* coef
    ) noexcept nogil:
        """Write the terms just numbered, and their coefficients for these members and signs."""
        cdef size_t count = layout.size, k
        cdef int i, j, slot, position
        cdef double sign
        cdef const Block* owner
        for j in range(self.objective.n_terms):
            if self.slot[j] >= 0:
                terms[self.slot[j]] = j
                memset(coef + self.slot[j] * count, 0, count * sizeof(double))
        for k in range(count):
            owner, position = fit.owner[layout.members[k]], fit.position[layout.members[k]]
            sign = layout.signs[k] * owner.signs[position]
            for i in range(owner.n_terms):
                slot = self.slot[owner.terms[i]]
                if slot >= 0:
                    coef[slot * count + k] = sign * coef_row(owner, i)[position]

    cdef bint provide_image(self, Block* block) noexcept nogil:
        """Give the block its image, if it has none. False if memory ran out."""
        if block.image == NULL:
            block.image = <double*>allocate(
                self.objective.storage.image_size * sizeof(double) * block.size, self.control
            )
            if block.image == NULL:
                return False
            self.image_columns += block.size
            if block.max_excess > 0:  # a new block gets its image before its first screening
                self.objective.find_image(block, block.coef, block.image)
        return True

    cdef void grant_cache(self, Block* block) noexcept nogil:
        """Decide whether the block's cache may outlast its next descent."""
        cdef size_t all_images = self.objective.storage.image_size
        all_images *= self.objective.n_responses
        self.cache_cells -= block.cache.room
        block.cache.room = self.objective.cache_cells(block)
        if self.cache_cells + block.cache.room > SPARE_CACHE_CELLS + CACHE_COPIES * all_images:
            block.cache.room = 0
        self.cache_cells += block.cache.room

    cdef void limit_images(self) noexcept nogil:
        """Drop all images once they are many: each can be as long as the data."""
        cdef Block* block
        cdef int k
        if (
            self.image_columns <= <size_t>IMAGE_COPIES * self.objective.n_responses
            or self.image_columns * self.objective.storage.image_size <= SPARE_IMAGE_CELLS
        ):
            return
        self.image_columns = 0
        for k in range(self.n_chains):
            block = self.chains[k]
            while block != NULL:
                free(block.image)
                block.image = NULL
                block = block.next

    cdef void evict(self, int before_step) noexcept nogil:
        cdef Block** link
        cdef Block* block
        cdef int k
        for k in range(self.n_chains):
            link = &self.chains[k]
            while link[0] != NULL:
                block = link[0]
                if block.step < before_step:
                    link[0] = block.next
                    self.image_columns -= block.size if block.image else 0
                    self.cache_cells -= block.cache.room
                    free_block(block)
                else:
                    link = &block.next


cdef void complete_whole_terms(const int[::1] heights, int* is_used) noexcept nogil:
    """Mark all rows of a whole term as used if any is: a working set has all or none."""
    cdef int i, j
    for j in range(heights.shape[0]):
        for i in range(1, heights[j]):
            is_used[j] |= is_used[j + i]
        for i in range(1, heights[j]):
            is_used[j + i] = is_used[j]
