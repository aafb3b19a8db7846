cdef double LEAST_GAIN, MOST_GAIN, MEANS_GAIN, WANDERING, MOST_CORRELATION, MATURE


@cython.final
cdef class Predictors(Saved):
    cdef public bint steady
    cdef public double mean, smoothed, last, count, steady_loss, smoothed_loss
    cdef public double correlation, products, squares, gain, derivative, gains, information
    cdef public double[4] calm_sums
    cdef readonly double prediction, uncertainty

    cdef void forget(self, bint steady) noexcept nogil
    cdef void note_calm(self) noexcept nogil
    cdef void forget_move(self) noexcept nogil
    cdef void restart(self, double level, double count) noexcept nogil
    cdef void rebase(self) noexcept nogil
    cdef void shift(self, double amount) noexcept nogil
    cdef double level(self) noexcept nogil
    cdef double level_gain(self) noexcept nogil
    cdef bint wanders(self) noexcept nogil
    cdef long long memory(self) noexcept nogil
    cdef double loss(self) noexcept nogil
    cdef inline void score(self, double x, double precision, double cap) noexcept nogil
    cdef inline void follow(self, double x, double least_gain) noexcept nogil
    @cython.locals(significant=bint)
    cdef void choose(self, double age, double ticks, bint bars_steady, double kurtosis) noexcept nogil
    cdef inline void _predict(self) noexcept nogil
