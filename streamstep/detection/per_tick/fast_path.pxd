cdef double YOUNG, RATE_CHANGE
cdef long long REVIEW_EVERY


cdef class FastPath(Saved):
    cdef readonly Timeline timeline
    cdef readonly Pace pace
    cdef readonly Clock clock
    cdef readonly Screen screen
    cdef readonly NoiseModel noise
    cdef readonly Scan scan
    cdef Window window
    cdef long long patience
    cdef public long long until_review
    cdef bint passed, bent, wants_clock, timed, clocked
    cdef double scale
    cdef readonly double calendar_period

    cpdef void expect_times(self)
    @cython.final
    @cython.locals(i=Py_ssize_t, n=int)
    cdef Py_ssize_t take_many(self, const double *values, const long long *times, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.final
    cdef bint take(self, double x, long long time) noexcept nogil
    @cython.locals(t=cython.longlong, price=double, cycles=double, held=double)
    cpdef double rebase(self, double x, long long time)
    @cython.final
    cdef double level(self) noexcept nogil
    @cython.final
    cdef inline double _read_clock(self, double x, long long time) noexcept nogil
    @cython.final
    cdef double _least_jump(self) noexcept nogil
    @cython.final
    cdef void _set_aside(self, long long t) noexcept nogil
    @cython.final
    cdef void _skip_until(self, long long t) noexcept nogil
    @cython.final
    cdef inline void _take(self, long long t, double x, double scale) noexcept nogil
    @cython.final
    cdef inline void _learn(self, double x, bint pending) noexcept nogil
    @cython.final
    @cython.locals(i=int)
    cdef inline void _push(self, const double *values, int n) noexcept nogil
    @cython.final
    @cython.locals(i=int, n=int, busy=bint)
    cdef int _take_run(self, const double *values, const long long *times, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.final
    cdef inline void _conclude(self, int n) noexcept nogil
    @cython.final
    @cython.locals(k=Py_ssize_t, count=Py_ssize_t)
    cdef void _release(self) noexcept nogil
    @cython.final
    @cython.locals(trended=bint)
    cdef void _review(self) noexcept nogil
    @cython.final
    @cython.locals(k=Py_ssize_t)
    cdef void _warm_up(self, long long t, double x) noexcept nogil
