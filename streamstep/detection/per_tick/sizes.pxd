cdef double FLOOR, RECENT, USUAL, SIZES_RECALIBRATE_EVERY


@cython.final
cdef class Sizes(Saved):
    cdef readonly Screen screen
    cdef readonly Proportion proportion
    cdef Pace pace
    cdef Clock clock
    cdef double[::1] ring
    cdef public long long n_ticks
    cdef public double n_changes, age, run, recent, usual
    cdef public bint started
    cdef bint wants_clock, clocked

    cpdef void expect_times(self)
    @cython.locals(place=Py_ssize_t, level=double, scale=double, size=double)
    cdef double take(self, double x, long long time) noexcept nogil
    cdef double rebase(self, double x, long long time) noexcept nogil
    @cython.locals(place=Py_ssize_t)
    cdef Py_ssize_t _advance(self) noexcept nogil
    cdef void _learn(self, double size) noexcept nogil
    cdef void _recalibrate(self, double level) noexcept nogil
