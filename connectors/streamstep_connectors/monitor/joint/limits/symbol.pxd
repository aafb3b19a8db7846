cimport cython

from streamstep.detection.per_tick cimport CORRECTION, LATE, NO_TIME, SOUND, WRONG, TimeCheck
from streamstep_connectors.monitor.joint.limits.alarm cimport Alarm
from streamstep_connectors.monitor.joint.limits.ticks cimport Tick, UsualChange
from streamstep_connectors.monitor.quotes cimport Quotes

cdef double LARGEST, BAD_LEAP, BAD_RETURN
cdef long long LEAST_CHANGES


@cython.final
cdef class Symbol:
    cdef readonly long long n_ticks
    cdef readonly TimeCheck times
    cdef readonly Quotes quotes
    cdef readonly dict alarms
    cdef long long patience
    cdef double offset
    cdef object contract
    cdef UsualChange usual
    cdef list recent, ended

    @cython.locals(rolls=bint, is_sure=bint, last=Tick, each=Tick, alarm=Alarm)
    cdef void take(self, long long time, double price, contract, bint drops_late, list news)
    @cython.locals(sound=Tick, first_bad=Tick, alarm=Alarm, nearest=double)
    cdef void _screen(self, Tick tick, list news)
    cdef bint _is_leap(self, double distance) noexcept
