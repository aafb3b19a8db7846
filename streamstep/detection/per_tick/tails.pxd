cdef enum:
    N_HORIZONS = 4
    RING = 64

cdef double[4] HORIZONS
cdef double[4] SMOOTHING
cdef double TAILS_MEMORY, CLIP, ERRORS_PER_KURTOSIS, MOST_RATIO, LEAST_RATIO
cdef double USUALLY_UNDONE, FIRST_OUTCOMES, MOST_OUTCOMES, TRANSIENT_FROM, TRANSIENT_AT


@cython.final
cdef class Tails(Saved):
    cdef public double count, second, third, fourth, undone, n_outcomes
    cdef public double[N_HORIZONS] means
    cdef public double[N_HORIZONS] ratios
    cdef public long long cursor

    cdef void start_afresh(self) noexcept nogil
    @cython.locals(error=double, k=int, i=cython.longlong)
    cdef void learn(self, const double *errors, long long stop, double activity) noexcept nogil
    cdef void learn_outcome(self, bint undone) noexcept nogil
    cdef double transience(self) noexcept nogil
    cdef void pass_over(self, long long stop) noexcept nogil
    @cython.locals(k=int)
    cdef inline void find_ratios(self, double *ratios, bint independent, bint wanders) noexcept nogil
    cdef double kurtosis(self) noexcept nogil
    cdef double skewness(self, double kurtosis) noexcept nogil
