cdef long long SPAN
cdef double LASTING, SLOPE_MEMORY, SIGNIFICANT, OFF_TREND


@cython.final
cdef class Trend(Saved):
    cdef public double drift, slope, count, off_trend, level
    cdef public long long start
    cdef bint bent

    cdef void drop(self) noexcept nogil
    cdef bint bends_to(self, double slope) noexcept nogil
    cdef bint is_due(self, long long t) noexcept nogil
    @cython.locals(off_trend=double, significant=bint)
    cdef void learn(self, double level, long long t, double wander) noexcept nogil
