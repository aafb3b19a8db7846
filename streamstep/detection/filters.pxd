cimport cython

from streamstep.detection.limits cimport EXTENSION, THIRD
from streamstep.detection.move cimport Move
from streamstep.detection.saved cimport Saved
from streamstep.detection.per_tick cimport Timeline


@cython.final
cdef class Reported(Saved):
    cdef public bint open
    cdef bint carries
    cdef public object opening
    cdef public list opening_times, carried
    cdef public double before, after, origin

    cdef void carry(self, list steps, double origin)


@cython.final
cdef class Filters(Saved):
    cdef readonly Reported rise, fall
    cdef double least_change, least_share, wanted_sign, offset
    cdef public long long broke_at
    cdef public object last_break, episode
    cdef list changes

    @cython.locals(rises=bint)
    cdef bint is_due(self, Move move, double level) noexcept nogil
    @cython.locals(reported=Reported, before=double, size=double, steps=list, slide=bint, t=cython.longlong)
    cdef void report(self, Move move, double level, bint superseded, Timeline timeline, double longest_gap)
    cdef tuple _reportable(self, Move move, Reported reported, double longest_gap)
    cdef list drain(self)
    cdef bint selects(self, double sign, double before, double after) noexcept nogil
    @cython.locals(t=cython.longlong, index=cython.longlong, after=double)
    cdef void _open_if_selected(self, Reported reported, Move move, double level, double before, list steps, bint slide, Timeline timeline)
    cdef void _add_change(self, Reported reported, str status, list steps, double before, bint slide, long long t)
