cdef enum:
    N_OCTAVES = 48
    QUARTER_HOUR = 900000000

cdef double SIZE_MEMORY, FEWEST_RECENT, PAUSE_PRIOR, PAUSE_MEMORY, GROWTH, SCATTER, QUIETEST
cdef double MOST_GATHERED, GATHERED_SHARE, SLOW_PAUSE
cdef Py_ssize_t REOPENING


@cython.final
cdef class Seasonality(Saved):
    cdef public double size, count
    cdef public long long quarter
    cdef long long gathered, known
    cdef double n_waiting
    cdef public Py_ssize_t commonest
    cdef readonly Profile daily, weekly
    cdef double daily_weight, weekly_weight
    cdef double[N_OCTAVES] totals
    cdef double[N_OCTAVES] waiting
    cdef double[N_OCTAVES] scales
    cdef double[N_OCTAVES] factors
    cdef double[N_OCTAVES] counts

    cdef double at(self, long long quarter, double pause) noexcept nogil
    cdef inline double enter(self, long long quarter, double pause) noexcept nogil
    cdef inline bint gather(self, double change, double outlier_size, double pause) noexcept nogil
    cdef inline double room(self) noexcept nogil
    cdef void learn(self, double pause, double mean_pause) noexcept nogil
    cdef void _learn_ratio(self, double ratio, Py_ssize_t k, double pause) noexcept nogil
    cdef bint _reopens(self, Py_ssize_t k, double pause) noexcept nogil
    cdef double _daily(self, long long quarter) noexcept nogil
    cdef double _weekly(self, long long quarter) noexcept nogil
    cdef double _evident_factor(self, Py_ssize_t k) noexcept nogil
    @cython.locals(shorter=Py_ssize_t)
    cdef double _pause_factor(self, Py_ssize_t k) noexcept nogil
    cdef long long clock_change(self) noexcept nogil
    cdef double at_commonest_pause(self) noexcept nogil
    cdef double _pause_scale(self, Py_ssize_t k) noexcept nogil


cdef Py_ssize_t _octave(double pause) noexcept nogil
