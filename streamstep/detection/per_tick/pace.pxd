cdef double UNKNOWN, LONGEST_USUAL, OUTAGE, LEAST_MEMORY


@cython.final
cdef class Pace(Saved):
    cdef TimeCheck check
    cdef public double pause, last_nonzero, mean, count
    cdef double confirmed, forgetting

    cdef void set_period(self, double period) noexcept
    cdef inline void take(self, long long time) noexcept nogil
    cdef inline void _learn(self, double pause) noexcept nogil
