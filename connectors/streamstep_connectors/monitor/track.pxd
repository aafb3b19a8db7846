cimport cython

from streamstep.detection.engine cimport Engine
from streamstep.detection.per_tick cimport LATE, WRONG, TimeCheck
from streamstep.detection.pipeline cimport Pipeline
from streamstep_connectors.monitor.quotes cimport Quotes


@cython.final
cdef class Track:
    cdef Pipeline pipeline
    cdef readonly TimeCheck times
    cdef public Quotes quotes
    cdef public bint changed
    cdef bint timed
    cdef readonly object rolls
    cdef public object volatility
    cdef readonly Engine detector

    cdef void expect_times(self)
    cdef bint is_late(self, long long time) noexcept nogil
    cdef bint is_another(self, contract) except -1
    cdef bint roll(self, contract, double price, long long time) except -1
