cdef enum:
    N_LINES = 8

cdef double SHORTEST_PERIOD, LONGEST_PERIOD, USUAL_PERIOD, LEAST_ENERGY, ADDED_ENERGY, WHITE_RELIEF
cdef double RECENT_SHARE, SHARE_GROWTH, RAREST_TAIL, MARKETS_KURTOSIS, WARNING
cdef double KURTOSIS_COST, SKEWNESS_COST, SMALL_SAMPLE_COST, BURST_COST
cdef double LONGEST_SHARE, LONGEST_LINE, LEAST_BEND, MOST_RARITY


@cython.final
cdef class Scan(Saved):
    cdef public double[2 * N_LINES] cusums, starts, slopes, intercepts
    cdef public double period, spread_over
    cdef double[N_LINES] roots, inverse_roots
    cdef double least_energy, recent_share, score, total, excess, longest, stretch
    cdef public bint bent
    cdef long long start

    cdef void set_period(self, double period) noexcept nogil
    @cython.locals(k=int, over=cython.longlong)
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
    cdef double rarity(self, double wanted_sign) noexcept nogil
    cdef double rarity_of(self, double excess) noexcept nogil
    cdef void recalibrate(self, NoiseModel noise, double activity) noexcept nogil
    @cython.locals(k=int, start=double)
    cdef double score_for(self, double error, double t) noexcept nogil
    @cython.locals(k=int)
    cdef void _spread(self, double longest) noexcept nogil
    cdef inline double _energy(self, int k) noexcept nogil
    cdef inline double _excess(self, int k, double cusum) noexcept nogil
    cdef inline double _half_root(self, int k, double energy, double ratio) noexcept nogil
    @cython.locals(k=int)
    cdef void _lay(self, NoiseModel noise, double activity) noexcept nogil
    @cython.locals(k=int)
    cdef void _lay_for_counts(self, NoiseModel noise) noexcept nogil
    cdef void _move_line(self, int k, double slope, double intercept) noexcept nogil
    cdef inline double _after(self, int k, double error) noexcept nogil


cdef int _first_line(double sign) noexcept nogil
