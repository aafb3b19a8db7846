cdef long long WEEKS_BEFORE_1970


@cython.final
cdef class Clock(Saved):
    cdef readonly Seasonality seasonality
    cdef readonly Cycle daily, weekly
    cdef public long long shift, time
    cdef public double price, level, scale, change

    cdef inline double read(self, double x, long long time, Pace pace, double activity) noexcept nogil
    cdef void rebase(self, double x, long long time, Pace pace, double activity) noexcept nogil
    cdef inline double level_of(self, double x, long long time) noexcept nogil
    cdef inline double cycles_at(self, long long time) noexcept nogil
    cdef inline int n_cycles(self) noexcept nogil
    cdef inline double scale_of(self, long long time, double pause) noexcept nogil
    cdef inline long long _quarter(self, long long time) noexcept nogil
    cdef inline void _add(self, double pause, double activity) noexcept nogil
    @cython.locals(shift=cython.longlong)
    cdef void _learn(self, double mean_pause) noexcept nogil


cdef double _fraction(long long time) noexcept nogil
