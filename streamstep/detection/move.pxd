cimport cython

from streamstep.detection.extent cimport Extent
from streamstep.detection.limits cimport THIRD
from streamstep.detection.per_tick cimport Atom
from streamstep.detection.reported cimport Reported
from streamstep.detection.saved cimport Saved


@cython.final
cdef class Move(Saved):
    cdef public bint open, untold, resumed
    cdef public long long passed_at
    cdef public double told, farthest
    cdef readonly Extent extent
    cdef readonly Reported reported
    cdef double sign
    cdef long long settle_ticks

    cdef double pace(self, long long t, double price) noexcept
    cdef bint is_left_by(self, Atom atom, long long t, double rise, double level, bint wanders)
    cdef void go_on(self, Atom atom, long long t) noexcept
    cdef bint is_extended(self, double level) noexcept nogil
    cdef void note_told(self, double level, long long t) noexcept
    cdef bint is_undone(self, double level) noexcept
    cdef bint has_settled(self, long long t, double level, double wander) noexcept nogil
    cdef bint has_grown(self, double level) noexcept
    cdef bint watch(self, long long t, double level, double wander, bint unscanned) noexcept nogil
    cdef void close(self) noexcept
    cdef void note_fit(self) noexcept
    cdef bint _has_paused(self, Atom atom, long long t, double share) noexcept


cdef bint is_jump(double rise, double pace, double least_jump) noexcept
