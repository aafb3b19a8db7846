cdef double CLIP, HORIZON, SMOOTHING, LEAST_RATIO, MOST_RATIO, LONGEST_WAIT, ERRORS_PER_KURTOSIS, OUTCOMES, WALKS_BURSTS


@cython.final
cdef class Tails(Saved):
    cdef public double[4] means, sums
    cdef public double count, n_waiting, average, clip, bursts, n_outcomes

    cdef inline void add(self, double error) noexcept nogil
    cdef void forget_move(self) noexcept nogil
    cdef void forget_persistence(self) noexcept nogil
    @cython.locals(k=int)
    cdef void recalibrate(self, double activity, bint calm, bint counting) noexcept nogil
    cdef void learn_outcome(self, bint burst) noexcept
    cdef double transience(self) noexcept nogil
    cdef double kurtosis(self) noexcept nogil
    cdef double skewness(self, double kurtosis) noexcept nogil
    cdef double variance_ratio(self, bint wanders) noexcept nogil
    cdef inline void _clear(self) noexcept nogil
