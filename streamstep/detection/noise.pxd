cimport cython

from streamstep.detection.history cimport History
from streamstep.detection.run cimport Run
from streamstep.detection.scale cimport Scale
from streamstep.detection.tails cimport Tails
from streamstep.detection.trackers cimport Trackers

cdef double FIRST_AGE, ACTIVITY_MEMORY, LEAST_ACTIVITY, LOSS_CAP, CALM_BOOST, RARE, LARGEST, LOSS_DECAY
cdef double STEPWISE, LAG


@cython.final
cdef class NoiseModel:
    cdef History history
    cdef readonly Trackers trackers
    cdef readonly Scale scale
    cdef readonly Tails tails
    cdef bint white
    cdef public double age, activity, last, run_chance, ticks, moves, loss_cap
    cdef public bint binary
    cdef Run run

    cdef void start(self, double level, double variance, double activity, bint binary) noexcept nogil
    @cython.locals(moved=double)
    cdef Py_ssize_t admit(self, Py_ssize_t n) noexcept nogil
    @cython.locals(learns=bint)
    cdef Py_ssize_t measure(self, Py_ssize_t n, double low, double high, bint doubted) noexcept nogil
    @cython.locals(moved=double)
    cdef void learn(self, long long t, Py_ssize_t n, bint doubted) noexcept nogil
    cdef double level(self) noexcept nogil
    cdef void learn_spike(self, double x) noexcept nogil
    @cython.locals(lag=cython.longlong)
    cdef void review(self, long long t) noexcept nogil
    cdef double spread(self, Py_ssize_t k) noexcept nogil
    cdef double kurtosis(self) noexcept nogil
