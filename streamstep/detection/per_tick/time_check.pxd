cdef enum:
    SOUND, LATE, WRONG, CORRECTION

cdef enum:
    LONGEST_RUN = 8

cdef double LEAP_GROWTH, CERTAIN_LEAP


@cython.final
cdef class TimeCheck:
    cdef readonly long long latest
    cdef readonly bint in_doubt
    cdef public double least_leap
    cdef long long gap_start, gap_end
    cdef double pause
    cdef int since_leap, n_wrong, n_behind

    cpdef int take(self, long long time) noexcept nogil
    cdef void go_on_from(self, long long time) noexcept nogil
    cdef inline double pause_until(self, long long time) noexcept nogil
    cdef inline void _advance(self, long long time) noexcept nogil
