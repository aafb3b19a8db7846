cdef enum:
    N_LINES = 8

cdef double SHORTEST_PERIOD, LONGEST_PERIOD, USUAL_PERIOD, LEAST_ENERGY, ADDED_ENERGY, WHITE_RELIEF
cdef double RECENT_SHARE, SHARE_GROWTH, RAREST_TAIL, MARKETS_KURTOSIS, WARNING
cdef double KURTOSIS_COST, SKEWNESS_COST, SMALL_SAMPLE_COST, BURST_COST


@cython.final
cdef class Scan(Saved):
    cdef public double[2 * N_LINES] cusums, starts, slopes, intercepts
    cdef public double period
    cdef double[N_LINES] roots, inverse_roots
    cdef double least_energy, recent_share, score
    cdef long long start

    cdef void set_period(self, double period) noexcept nogil
    @cython.locals(k=int, over=bint)
    cdef inline bint passes(self, double error, long long t) noexcept nogil
    @cython.locals(k=int)
    cdef inline void advance(self, double error, double t) noexcept nogil
    @cython.locals(k=int)
    cdef void restart(self, double sign) noexcept nogil
    cdef double least_jump(self, double sign) noexcept nogil
    @cython.locals(k=int, over=bint)
    cdef inline bint has_reached(self, double share, double wanted_sign) noexcept nogil
    cdef bint is_near(self, double wanted_sign) noexcept nogil
    @cython.locals(k=int)
    cdef void review(self, NoiseModel noise, double activity) noexcept nogil
    @cython.locals(k=int, start=double)
    cdef double score_for(self, double error, double t) noexcept nogil
    cdef inline double _after(self, int k, double error) noexcept nogil


cdef int _first_line(double sign) noexcept nogil
