cimport cython

from streamstep.detection.history cimport History

cdef double REVERTED, STRAY


@cython.final
cdef class Hold:
    cdef History history
    cdef public long long start, count
    cdef public double base, sign, least

    cdef void begin(self, long long t, double base) noexcept nogil
    cdef bint extends(self, double x) noexcept nogil
    @cython.locals(strays=cython.longlong)
    cdef long long tidy(self, long long stop) noexcept nogil
    cdef double distance(self, long long t) noexcept nogil
    @cython.locals(nearer=cython.longlong)
    cdef double _median(self, long long stop) noexcept nogil
