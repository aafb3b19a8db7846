cimport cython

from streamstep.detection.history cimport History
from streamstep.detection.scale cimport Scale
from streamstep.detection.tails cimport Tails
from streamstep.detection.trackers cimport Trackers

cdef double FIRST_AGE, ACTIVITY_MEMORY, LEAST_ACTIVITY, LOSS_CAP, CALM_BOOST, RARE, LARGEST_ERROR
cdef double STEPWISE, LAG


@cython.final
cdef class NoiseModel:
    cdef History history
    cdef readonly Trackers trackers
    cdef readonly Scale scale
    cdef readonly Tails tails
    cdef bint white
    cdef public double age, activity, last, run_chance, ticks, moves, loss_cap, boost
    cdef public bint binary
    cdef double level, unit, error, calm_error

    cdef void start(self, double level, double variance, double activity, bint binary) noexcept nogil
    cdef bint measure(self, double x) noexcept nogil
    @cython.locals(moved=double)
    cdef void learn(self, long long t, bint doubted) noexcept nogil
    cdef void learn_spike(self, double x) noexcept nogil
    @cython.locals(lag=cython.longlong)
    cdef void review(self, long long t) noexcept nogil
    cdef double spread(self, Py_ssize_t k) noexcept nogil
    cdef double kurtosis(self) noexcept nogil
