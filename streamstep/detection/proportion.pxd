cimport cython

from streamstep.detection.logarithm cimport log
from streamstep.detection.saved cimport Saved

cdef double RECENT, DECAY, CLEAR_OF_ZERO, PRIOR, HOLDS


@cython.final
cdef class Proportion(Saved):
    cdef public double level, log_price, log_deviation, count, products, squares
    cdef double offset

    cdef void learn(self, double level, double deviation) noexcept nogil
    cdef double scale(self, double x, double level) noexcept nogil
    cdef double follow(self, double level, double deviation) noexcept nogil
