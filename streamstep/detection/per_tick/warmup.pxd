cdef enum:
    N_CHANGES = 10

cdef double MEDIAN_TO_DEVIATION


@cython.final
cdef class Warmup(Saved):
    cdef public double[N_CHANGES] sizes
    cdef public long long origin, n_changes, n_values, run, longest_run
    cdef public double last

    cdef void restart(self, long long origin) noexcept nogil
    cdef void go_on_from(self, double price) noexcept nogil
    @cython.locals(early=bint)
    cdef bint is_over(self, bint binary) noexcept nogil
    cdef bint ends_flat(self, double x) noexcept nogil
    @cython.locals(place=cython.longlong)
    cdef void take(self, double x) noexcept nogil
    @cython.locals(ticks=double)
    cdef double activity(self, bint binary) noexcept nogil
    cdef double variance(self, bint binary) noexcept nogil
