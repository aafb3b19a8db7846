cdef double FIRST_AGE, LARGEST_ERROR, NEWS_SCALE, EXACTEST_TREND


@cython.final
cdef class NoiseModel(Saved):
    cdef readonly Warmup warmup
    cdef readonly Predictors predictors
    cdef readonly Variance variance
    cdef readonly Trend trend
    cdef readonly Proportion proportion
    cdef public bint warm
    cdef public long long now
    cdef public double age, ticks, unseen, outlier_size, least_jump, usual
    cdef bint white, expects_news
    cdef double unit, precision, certainty, calm_unit, volatility_ratio, inverse_scale

    cdef void start(self, double first, long long t, double activity, bint binary)
    cdef inline void expect(self, long long t, double x, double scale) noexcept nogil
    cdef bint is_outlier(self, double x) noexcept nogil
    cdef inline void look_at(self, Run *run, double x, bint pending) noexcept nogil
    @cython.locals(i=int, n_outliers=cython.longlong)
    cdef inline int look_ahead(self, Run *run, int n) noexcept nogil
    cdef inline void learn(self, Run *run, int n, bint pending) noexcept nogil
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
    cdef inline double _inverse_scale(self, double x, double prediction, double scale) noexcept nogil
    @cython.locals(i=int)
    cdef inline void _find_errors(self, Run *run, int n, bint by_changes) noexcept nogil
    @cython.locals(is_outlier=bint)
    cdef inline bint _ends_run(self, Run *run, int i) noexcept nogil
    cdef inline void _find_units(self, Run *run, int i) noexcept nogil
    cdef inline void _set_units(self, Run *run, int i) noexcept nogil
    cdef inline void _predict(self) noexcept nogil
