cimport cython


@cython.final
cdef class History:
    cdef readonly long long window, mask
    cdef public long long n_ticks
    cdef readonly double[::1] values
    cdef readonly float[::1] errors, calm_errors

    cdef long long oldest(self) noexcept nogil
    cdef bint counts(self, long long t) noexcept nogil
    cdef void blank(self, long long t, double value) noexcept nogil
    cdef void set_aside(self, long long start, long long stop) noexcept nogil
    @cython.locals(total=double, n=cython.longlong)
    cdef double mean(self, long long start, long long stop, long long most) noexcept nogil
