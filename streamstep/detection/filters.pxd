cimport cython

from streamstep.detection.limits cimport EXTENSION, THIRD
from streamstep.detection.move cimport Move
from streamstep.detection.saved cimport Saved
from streamstep.detection.timeline cimport Timeline


@cython.final
cdef class Told(Saved):
    cdef public bint open
    cdef public object opening
    cdef public list opening_times
    cdef public double before, after


@cython.final
cdef class Filters(Saved):
    cdef readonly Told rise, fall
    cdef double least_change, least_share, wanted_sign
    cdef public long long broke_at
    cdef public object last_break, episode
    cdef list changes

    cdef bint is_due(self, Move move, double level) noexcept nogil
    @cython.locals(told=Told, before=double, after=double, steps=list, slide=bint)
    cdef void tell(self, Move move, double level, Timeline timeline, double longest_gap)
    cdef list drain(self)
    cdef bint _selects(self, double sign, double before, double after) noexcept nogil
    @cython.locals(t=cython.longlong, index=cython.longlong)
    cdef void _open(self, Told told, list steps, double before, bint slide, double score, Timeline timeline)
    cdef void _report(self, Told told, str status, list steps, double before, bint slide, long long t)
