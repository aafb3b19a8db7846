cdef double MOST_EVENTS, ROUNDING


@cython.final
cdef class Counts(Saved):
    cdef public bint whole, binary
    cdef public double squares, events

    cdef inline void learn(self, double x, double level) noexcept nogil
    cdef bint describes(self, double level) noexcept nogil
    cdef double rate(self, double mean, double count) noexcept nogil
    cdef double dispersion(self, double rate) noexcept nogil
    cdef double variance(self, double rate) noexcept nogil
    cdef double skewness(self, double rate) noexcept nogil
