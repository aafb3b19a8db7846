cdef double FIRST_AGE, LARGEST_ERROR, LOUD, EXACTEST_TREND


@cython.final
cdef class NoiseModel(Saved):
    cdef readonly Warmup warmup
    cdef readonly Predictors predictors
    cdef readonly Variance variance
    cdef readonly Trend trend
    cdef readonly Proportion proportion
    cdef public bint warm
    cdef public long long now
    cdef public double age, ticks, unseen, wild, leap, usual
    cdef bint white, loud
    cdef double unit, precision, certainty, calm_unit, storm, damping

    cdef void start(self, double first, long long t, double activity, bint binary)
    cdef inline void expect(self, long long t, double x, double loudness) noexcept nogil
    cdef double error(self, double x) noexcept nogil
    cdef bint is_wild(self, double x) noexcept nogil
    cdef inline double learn(self, double x, bint pending) noexcept nogil
    cdef void learn_spikes(self, double size, double count, double x) noexcept nogil
    cdef void restart(self, double level, double count, double energy) noexcept nogil
    cdef double rebase(self, long long t) noexcept nogil
    cdef bint change_slope(self, double slope) noexcept nogil
    cdef void review(self, long long t, double activity, bint warned) noexcept nogil
    cdef double step_variance(self) noexcept nogil
    cdef double wander(self) noexcept nogil
    @cython.locals(trended=bint)
    cdef void _end_span(self, long long t) noexcept nogil
    cdef inline void _set_calm_unit(self) noexcept nogil
    cdef inline void _predict(self) noexcept nogil
