cdef double RECENT_SPANS, REGRESSION_DECAY, CLEAR_OF_ZERO, PRIOR, HOLDS


@cython.final
cdef class Proportion(Saved):
    cdef public double level, log_price, log_deviation, count, products, squares
    cdef double offset

    cdef void learn(self, double level, double deviation) noexcept nogil
    cdef inline double scale(self, double x, double level) noexcept nogil
    cdef double follow(self, double level, double deviation) noexcept nogil
