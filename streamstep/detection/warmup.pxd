cimport cython

cdef enum:
    N_MOVES = 10

cdef long long FLAT
cdef double MEDIAN_TO_DEVIATION


@cython.final
cdef class Warmup:
    cdef public double[N_MOVES] sizes
    cdef public long long n_moves, n_values, run, longest_run
    cdef public double last
    cdef public bint binary

    cdef void restart(self) noexcept nogil
    cdef bint is_over(self) noexcept nogil
    cdef bint ends_flat(self, double x) noexcept nogil
    @cython.locals(place=cython.longlong)
    cdef void take(self, double x) noexcept nogil
    @cython.locals(ticks=double)
    cdef double activity(self) noexcept nogil
    cdef double variance(self) noexcept nogil
