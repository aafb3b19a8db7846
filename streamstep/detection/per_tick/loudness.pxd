cdef enum:
    N_OCTAVES = 48

cdef double QUARTER_HOUR, SIZE_MEMORY, FEWEST_RECENT, PAUSE_PRIOR, PAUSE_MEMORY, GROWTH, SCATTER, QUIETEST
cdef Py_ssize_t REOPENING


@cython.final
cdef class Loudness(Saved):
    cdef readonly Profile daily, weekly
    cdef double[N_OCTAVES] factors
    cdef double[N_OCTAVES] counts
    cdef public double size, count
    cdef public Py_ssize_t commonest
    cdef double daily_weight, weekly_weight

    @cython.locals(k=Py_ssize_t)
    cdef double at(self, long long quarter, double pause) noexcept nogil
    cdef void learn(self, double change, double wild, long long quarter, double pause, double mean_pause) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef void _learn_ratio(self, double ratio, long long quarter, double pause) noexcept nogil
    cdef bint _reopens(self, Py_ssize_t k, double pause) noexcept nogil
    cdef double _daily(self, long long quarter) noexcept nogil
    cdef double _weekly(self, long long quarter) noexcept nogil
    cdef double _evident_factor(self, Py_ssize_t k) noexcept nogil
    @cython.locals(shorter=Py_ssize_t)
    cdef double _pause_factor(self, Py_ssize_t k) noexcept nogil
    cdef long long clock_change(self) noexcept nogil
    cdef double at_commonest_pause(self) noexcept nogil
    cdef double _pause_loudness(self, Py_ssize_t k) noexcept nogil
