cimport cython

from streamstep.detection.engine cimport Engine
from streamstep.detection.per_tick cimport LATE, NO_TIME, WRONG, TimeCheck
from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.volatility cimport Volatility
from streamstep_connectors.monitor.quotes cimport Quotes


@cython.final
cdef class Track:
    cdef Pipeline pipeline
    cdef readonly TimeCheck times
    cdef public Quotes quotes
    cdef public bint changed
    cdef bint timed, level_is_due, volatility_is_due
    cdef int contract_number
    cdef double adjusted, traded
    cdef readonly object rolls
    cdef Volatility stages
    cdef object contract, _volatility
    cdef readonly Engine detector

    cdef void expect_times(self)
    cdef bint is_late(self, long long time) noexcept nogil
    cdef bint step(self, double price, long long time) noexcept nogil
    cdef void step_into(self, contract, double price, long long time)
    cdef void finish_tick(self, Py_ssize_t row, double longest_gap, list found)
    cdef inline double _adjusted(self, double price) noexcept nogil
    cdef bint _roll(self, rolls, contract, double price, long long time) except -1
