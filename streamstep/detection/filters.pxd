cimport cython

from streamstep.detection.extent cimport Extent
from streamstep.detection.limits cimport THIRD
from streamstep.detection.move cimport Move
from streamstep.detection.per_tick cimport Atom, Timeline
from streamstep.detection.reported cimport Reported
from streamstep.detection.saved cimport Saved


@cython.final
cdef class Filters(Saved):
    cdef readonly Reported unconfirmed
    cdef public bint early
    cdef public double least_change, least_share, wanted_sign, offset
    cdef public long long broke_at
    cdef public object last_break, episode
    cdef list changes, index_range

    cpdef bint selects(self, double sign, double before, double after) noexcept nogil
    cdef bint is_due(self, Move move, double level) noexcept nogil
    @cython.locals(reported=Reported, extent=Extent, steps=list)
    cdef void report(self, Move move, str status, double level, Timeline timeline)
    cdef void warn(self, double before, double price, Atom atom, Timeline timeline)
    cdef void withdraw(self, Timeline timeline)
    cdef list drain(self)
    @cython.locals(index=cython.longlong)
    cdef void _open_if_selected(self, Move move, double level, double before, list steps, bint slide, Timeline timeline)
    cdef void _add_change(self, Reported reported, str status, list steps, double before, bint slide, long long t)
