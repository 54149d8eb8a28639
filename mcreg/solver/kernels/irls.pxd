from .block cimport Block
from .control cimport Scratch
from .descent cimport Descent
from .likelihood cimport Likelihood
from .weighted cimport WeightedQuadratic


cdef class Irls(Descent):
    cdef Likelihood likelihood
    cdef WeightedQuadratic model
    cdef Scratch own_space

    # The run in progress. The pointers lead into `own_space`.
    cdef Block slopes     # the block without a free intercept, as the model sees it
    cdef bint is_gathered
    cdef bint is_evaluated  # `residuals` and `curvatures` are those of the coefficients
    cdef double smooth
    cdef double rounding  # of `smooth`, even where its parts cancel
    cdef double* residuals
    cdef double* curvatures
    cdef double* step_image
    cdef double* trial_image
    cdef double* pulls
    cdef double* origin
    cdef double* step

    cdef bint make_room(self) noexcept nogil
    cdef bint repays_gathering(self) noexcept nogil
    cdef bint repays_reweighing(self, double excess) noexcept nogil
    cdef bint pose(self, bint reweigh) noexcept nogil
    cdef void find_step(self, double slack) noexcept nogil
    cdef double search_line(self) noexcept nogil
