cdef enum:
    N_OCTAVES = 48
    QUARTER_HOUR = 900000000

cdef double FEWEST_RECENT, GROWTH, PAUSE_PRIOR, QUIETEST


@cython.final
cdef class Seasonality(Saved):
    cdef public double size, count
    cdef public Py_ssize_t commonest
    cdef readonly Profile daily, weekly
    cdef double[N_OCTAVES] factors, counts

    cdef double at(self, long long quarter, double pause) noexcept nogil
    cdef double at_commonest_pause(self) noexcept nogil
    cdef void learn(self, double change, double scale, long long quarter, double pause, double mean_pause) noexcept nogil
    cdef long long clock_change(self) noexcept nogil
    cdef inline void _learn_ratio(self, double ratio, long long quarter, double pause) noexcept nogil
    cdef bint _reopens(self, double pause) noexcept nogil
    cdef double _pause_scale(self, Py_ssize_t k) noexcept nogil
    cdef double _evident_factor(self, Py_ssize_t k) noexcept nogil
    @cython.locals(shorter=Py_ssize_t)
    cdef double _pause_factor(self, Py_ssize_t k) noexcept nogil


cdef Py_ssize_t _octave(double pause) noexcept nogil
