cimport cython

from streamstep_connectors.messages.instants cimport from_datetime
from streamstep_connectors.messages.instants cimport from_epoch

cdef long long NO_TIME
cdef double UNDEFINED_PRICE


@cython.final
cdef class PriceReader:
    cdef object scale
    cdef double times_by, divided_by
    cdef bint encoded, fixed

    cdef double read(self, written) except? -1
    cdef inline double _scaled(self, double number) noexcept


@cython.final
cdef class TimeReader:
    cdef object fields, last_text, last_time
    cdef str time_unit, declared_unit
    cdef double most_days

    @cython.locals(days=bint, unit=str)
    cdef long long read(self, written, record) except *
