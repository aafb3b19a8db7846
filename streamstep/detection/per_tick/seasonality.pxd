cdef enum:
    N_OCTAVES = 48
    QUARTER_HOUR = 900000000

cdef double MOST_SIZE_GAIN, GROWTH, PAUSE_PRIOR, LEARNT_TOGETHER, QUIETEST


@cython.final
cdef class Seasonality(Saved):
    cdef public double size, count, waiting, n_waiting, inliers, n_inliers, pause
    cdef public Py_ssize_t commonest
    cdef readonly Profile daily, weekly
    cdef double[N_OCTAVES] factors, counts

    cdef double at(self, long long quarter, double pause) noexcept nogil
    cdef double at_commonest_pause(self) noexcept nogil
    cdef inline void add(self, double change, double scale, double pause) noexcept nogil
    cdef inline bint can_wait(self, double pause) noexcept nogil
    cdef void learn(self, long long quarter, double mean_pause) noexcept nogil
    cdef inline long long clock_change(self) noexcept nogil
    cdef inline void _learn_ratio(self, double ratio, double n, long long quarter) noexcept nogil
    cdef inline bint _reopens(self, double pause) noexcept nogil
    cdef inline double _pause_scale(self, Py_ssize_t k) noexcept nogil
    cdef inline double _evident_factor(self, Py_ssize_t k) noexcept nogil
    @cython.locals(shorter=Py_ssize_t)
    cdef inline double _pause_factor(self, Py_ssize_t k) noexcept nogil


cdef Py_ssize_t _octave(double pause) noexcept nogil
