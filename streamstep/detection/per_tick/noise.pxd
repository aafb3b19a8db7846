cdef double FIRST_AGE, LARGEST_ERROR, EXACTEST, NEWS, STEP_TICKS, FEW_EVENTS


@cython.final
cdef class NoiseModel(Saved):
    cdef readonly Warmup warmup
    cdef readonly Predictors predictors
    cdef readonly Variance variance
    cdef readonly Tails tails
    cdef readonly Trend trend
    cdef readonly Proportion proportion
    cdef readonly Counts counts
    cdef public bint warm, counting
    cdef public double age, ticks
    cdef bint white
    cdef public bint never_steady
    cdef readonly double unit

    cdef void start(self, double first, long long t, double activity, bint binary)
    cdef inline double unit_for(self, double x, double scale) noexcept nogil
    cdef inline double error(self, double x, double unit) noexcept nogil
    cdef inline bint is_outlier(self, double error) noexcept nogil
    cdef inline void learn(self, double x, double error, double unit, double scale) noexcept nogil
    cdef inline void advance(self) noexcept nogil
    cdef void learn_spikes(self, double size, double x, double scale) noexcept nogil
    cdef void restart(self, Window window, long long start, double sign) noexcept nogil
    cdef void forget(self, double activity) noexcept nogil
    cdef void set_level(self, Window window, long long start) noexcept nogil
    cdef void go_on_from(self, double level, double count) noexcept nogil
    cdef double rebase(self) noexcept nogil
    @cython.locals(bars_steady=bint)
    cdef void recalibrate(self, long long t, Screen screen, bint calm, double recent_share) noexcept nogil
    cdef double rate(self, double level) noexcept nogil
    cdef double usual_variance(self) noexcept nogil
    cdef double step_variance(self) noexcept nogil
    cdef double variance_at(self, double level) noexcept nogil
    cdef double wander(self) noexcept nogil
    @cython.locals(trended=bint)
    cdef void _end_span(self, long long t) noexcept nogil
    cdef inline void _predict(self) noexcept nogil
