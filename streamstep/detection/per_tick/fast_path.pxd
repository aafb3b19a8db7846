cdef long long RECALIBRATE_EVERY, LARGE_TICKS
cdef double LARGE, NEAR, CALM


cdef class FastPath(Saved):
    cdef readonly Timeline timeline
    cdef readonly Pace pace
    cdef readonly Clock clock
    cdef readonly Season season
    cdef readonly Screen screen
    cdef readonly NoiseModel noise
    cdef readonly Scan scan
    cdef readonly Window window
    cdef Atom passed, suspected
    cdef readonly long long patience
    cdef public long long until_recalibration, level_start
    cdef bint wants_clock, timed, clocked, seasonal
    cdef readonly double calendar_period
    cdef double widening

    cpdef void expect_times(self)
    cdef void begin_at(self, long long t) noexcept
    cdef bint take(self, double x, long long time) noexcept nogil
    cpdef double rebase(self, double x, long long time)
    @cython.final
    cdef double level(self) noexcept nogil
    cdef double prediction(self, long long time) noexcept nogil
    cdef double cycles_at(self, long long t, long long time) noexcept nogil
    cdef void force_atom(self, double sign) noexcept nogil
    cdef bint is_warmed_up(self) noexcept nogil
    @cython.locals(t=cython.longlong, first=cython.longlong)
    cdef void start_noise(self)
    @cython.locals(calm=bint)
    cdef void recalibrate(self) noexcept nogil
    @cython.final
    cdef inline bint _is_stale(self, double x) noexcept nogil
    @cython.locals(was_whole=bint)
    cdef double _read_season(self, long long t, double x, long long time) noexcept nogil
    @cython.final
    cdef inline double _read_clock(self, double x, long long time) noexcept nogil
    cdef void _set_aside(self, long long t) noexcept nogil
    cdef void _skip_until(self, long long t) noexcept nogil
    @cython.final
    @cython.locals(wait=cython.longlong)
    cdef inline void _take(self, long long t, double x, double scale) noexcept nogil
    @cython.final
    cdef inline void _learn(self, long long t, double x, double scale, double unit, double error, bint passes) noexcept nogil
    @cython.final
    @cython.locals(large=bint)
    cdef inline bint _passes(self, long long t, double x, double error) noexcept nogil
    @cython.locals(n=cython.longlong)
    cdef void _pass(self, double error, double unit) noexcept nogil
    cdef void _note(self, Atom atom, double error, double unit) noexcept nogil
    @cython.locals(k=Py_ssize_t, passes=bint)
    cdef void _release(self) noexcept nogil
    cdef void _warm_up(self, long long t, double x) noexcept nogil
    cdef void _leave_flat(self, Py_ssize_t count) noexcept nogil
    cdef void _push_held(self, Py_ssize_t count) noexcept nogil
