cdef long long SPAN
cdef double LASTING


@cython.final
cdef class Trend(Saved):
    cdef public double drift, slope, count, level
    cdef public long long start

    cdef void drop(self) noexcept nogil
    cdef long long length(self) noexcept nogil
    cdef bint is_due(self, long long t) noexcept nogil
    cdef void learn(self, double level, long long t) noexcept nogil
