cdef double FAST, MEDIUM, SLOW, LASTING_CHANGE, TINY


@cython.final
cdef class Variance(Saved):
    cdef public double fast, medium, slow, count, last, clustering, covariation, variation
    cdef public double recent_share, cap, fast_gain, medium_gain, slow_gain
    cdef double forecast

    cdef inline void learn(self, double error, double precision, bint steady) noexcept nogil
    cdef inline void learn_recent(self, double square) noexcept nogil
    cdef void rescale(self, double factor) noexcept nogil
    cdef void fix(self, double variance, double outlier) noexcept nogil
    cdef void start_afresh(self, double activity) noexcept nogil
    cdef void recalibrate(self, double activity, double age, double ticks, double recent_share) noexcept nogil
    cdef inline void _forecast(self) noexcept nogil
