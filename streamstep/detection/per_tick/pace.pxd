cdef double UNKNOWN, LONGEST_USUAL, OUTAGE, LEAST_MEMORY
cdef long long MOST_LATE


@cython.final
cdef class Pace(Saved):
    cdef public long long latest, before_latest, n_late
    cdef public double pause, last_nonzero, mean, count
    cdef double confirmed, forgetting

    cdef void set_period(self, double period) noexcept
    cdef inline void take(self, long long time) noexcept nogil
    cdef double pause_until(self, long long time) noexcept nogil
    cdef inline void _learn(self, double pause) noexcept nogil
