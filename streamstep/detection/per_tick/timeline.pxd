cdef extern from "<limits.h>":
    const long long NO_TIME "LLONG_MIN"


@cython.final
cdef class Timeline(Saved):
    cdef public long long n_ticks
    cdef long long window, mask
    cdef bint timed
    cdef bytearray storage
    cdef long long *ring

    cpdef void expect_times(self)
    cdef long long add(self, long long time) noexcept nogil
    cdef long long oldest(self) noexcept nogil
    cpdef long long time_of(self, long long t) noexcept nogil
    cdef long long pause_before(self, long long t) noexcept nogil
    cdef void _fill(self, const long long[::1] times) noexcept
