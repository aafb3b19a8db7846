cdef long long WEEKS_BEFORE_1970


@cython.final
cdef class Clock(Saved):
    cdef readonly Seasonality seasonality
    cdef readonly Cycle cycle
    cdef public long long shift, time
    cdef public double price, offset, scale, change, adjusted_change
    cdef public bint rebased

    @cython.locals(due=bint)
    cdef inline double read(self, double x, long long time, Pace pace, double activity) noexcept nogil
    @cython.locals(i=int, plain=bint, last=cython.longlong, end=cython.longlong, pause=cython.longlong)
    cdef inline int look_ahead(self, Run *run, const long long *times, int n, Pace pace) noexcept nogil
    @cython.locals(i=int)
    cdef inline void read_run(self, Run *run, const long long *times, int n, Pace pace, double activity) noexcept nogil
    cdef void rebase(self, double x, long long time, Pace pace, double activity) noexcept nogil
    cdef inline double offset_of(self, double x, long long time) noexcept nogil
    cdef double scale_of(self, long long time, double pause) noexcept nogil
    cdef inline long long _quarter(self, long long time) noexcept nogil
    cdef inline bint _gather(self, double pause, double activity) noexcept nogil
    @cython.locals(shift=cython.longlong)
    cdef void _learn(self, double pause, double mean_pause) noexcept nogil


cdef long long _quarters_since_1970(long long time) noexcept nogil
cdef double _fraction(long long time) noexcept nogil
