cimport cython

from streamstep.detection.logarithm cimport log
from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.saved cimport Saved
from streamstep.detection.per_tick cimport NO_TIME, Sizes


@cython.final
cdef class Volatility(Saved):
    cdef readonly Sizes sizes
    cdef readonly Pipeline pipeline
    cdef public dict reported
    cdef public list early, muted
    cdef public long long first_time
    cdef readonly object last_break, episode

    cpdef void expect_times(self)
    cpdef bint step(self, double x, long long time) noexcept nogil
    cpdef bint rebase(self, double x, long long time)
