cdef long long SPAN
cdef double LASTING, SLOPE_MEMORY, SIGNIFICANT, ASTRAY


@cython.final
cdef class Trend(Saved):
    cdef public double drift, slope, count, astray, level
    cdef public long long start
    cdef bint bent

    cdef void drop(self) noexcept nogil
    cdef bint bends_to(self, double slope) noexcept nogil
    cdef bint is_due(self, long long t) noexcept nogil
    @cython.locals(astray=double, significant=bint)
    cdef void learn(self, double level, long long t, double wander) noexcept nogil
