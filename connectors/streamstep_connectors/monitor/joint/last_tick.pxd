cimport cython

from streamstep.detection.per_tick cimport CORRECTION, NO_TIME, SOUND, TimeCheck
from streamstep_connectors.monitor.quotes cimport Quotes


@cython.final
cdef class LastTick:
    cdef public long long first, latest, n_ticks, index, source, arrival, due, limit
    cdef public double price
    cdef public bint reported, is_forgotten
    cdef public list pauses
    cdef readonly TimeCheck check
    cdef readonly Quotes quotes


@cython.final
cdef class RegularTicks:
    cdef dict _by_symbol
    cdef list _by_code
    cdef object _limits, _symbols
    cdef const int[::1] _codes
    cdef const long long[::1] _times
    cdef const double[::1] _prices
    cdef long long _source
    cdef bint _drops_late
    cdef Py_ssize_t _next
    cdef readonly LastTick irregular
    cdef readonly long long time

    @cython.locals(seen=LastTick, is_soon=bint)
    cpdef Py_ssize_t take_while_quiet(self, long long reached) except -2
    @cython.locals(seen=LastTick)
    cdef inline LastTick _find(self, int code)
