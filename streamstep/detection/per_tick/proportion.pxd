cdef double RECENT_SPANS, CLEAR_OF_ZERO, PRIOR


@cython.final
cdef class Proportion(Saved):
    cdef public double reference, factor, log_price, log_deviation, count, products, squares, least
    cdef public bint presumed
    cdef double offset

    cdef double at(self, double level) noexcept nogil
    cdef inline double inverse_at(self, double x, double level, double scale) noexcept nogil
    @cython.locals(known=bint)
    cdef void learn(self, double level, double deviation, bint wanders) noexcept nogil
