cimport cython

from streamstep.detection.history cimport History

cdef enum:
    N_HORIZONS = 5

cdef double[N_HORIZONS - 1] HORIZONS
cdef double[N_HORIZONS - 1] SMOOTHING
cdef double[N_HORIZONS - 1] ROOTS
cdef double MEMORY, CLIP, SPREAD_CAP, DOUBT, STEADY_DOUBT, LEAST_SPREAD


@cython.final
cdef class Tails:
    cdef public double count, doubt, third, fourth
    cdef public double[N_HORIZONS - 1] means
    cdef double[N_HORIZONS - 1] sums
    cdef public double[N_HORIZONS] spreads
    cdef public long long cursor

    @cython.locals(error=double, k=int)
    cdef void learn(self, History history, long long stop, double activity) noexcept nogil
    cdef double allowance(self, Py_ssize_t k, bint steady) noexcept nogil
    cdef double kurtosis(self) noexcept nogil
    cdef double skewness(self) noexcept nogil
