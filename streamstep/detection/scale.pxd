cimport cython

cdef double FAST, MEDIUM, SLOW, CALM, CAP, SHIFT, RESTART
cdef double FIT_DECAY, PRIOR, EASING, LEAD, CALM_LIMIT, TINY


@cython.final
cdef class Scale:
    cdef public double variance, fast, medium, slow, calm, covariation, variation
    cdef public double fast_gain, medium_gain, slow_gain, calm_gain, slow_count
    cdef public double cap, weight, slow_precision, calm_unit

    cdef void start(self, double variance, double count) noexcept nogil
    cdef void learn(self, double error, double precision) noexcept nogil
    cdef void review(self, double activity, double age, double ticks) noexcept nogil
