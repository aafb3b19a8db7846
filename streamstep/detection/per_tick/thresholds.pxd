cdef enum:
    N_KNOTS = 7
    PADDED = 8
    N_PERIODS = 5
    FIRST_SLIDE = 2

cdef double SHORTEST_PERIOD, LONGEST_PERIOD, DEFAULT_PERIOD, LEAST_RISE
cdef double JUMP_COST, POWER_TAILS, MOST_GROWTH, TRANSIENT_COST, CLUSTERED, NEWS_SHARE, MOST_NEWS


@cython.final
cdef class Thresholds(Saved):
    cdef public double period, ratio_limit
    cdef double skewness_cost, small_sample_cost, period_ratio_limit
    cdef public double[2 * N_KNOTS] sums
    cdef public double[N_HORIZONS] gaussian_energies
    cdef double[PADDED] knots
    cdef double[PADDED] energies
    cdef double[PADDED] kurtosis_costs
    cdef double[N_KNOTS - 1] inverse_gaps
    cdef double[N_KNOTS] base_energies
    cdef double[N_PERIODS] log_periods
    cdef double[N_PERIODS] offsets
    cdef double[N_PERIODS] ratio_limits

    @cython.locals(k=Py_ssize_t)
    cdef void set_period(self, double period) noexcept nogil
    @cython.locals(k=int, independent=bint, smooths=bint)
    cdef void review(self, Tails tails, NoiseModel noise, double activity, bint binary) noexcept nogil
    cdef double _jump_energy(self, double kurtosis, double clustering, double transience) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef double at(self, Py_ssize_t side, double length) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef double gaussian_energy(self, double length) noexcept nogil
