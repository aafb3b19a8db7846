cimport cython

from streamstep.detection.limits cimport DECISIVE_SCORE
from streamstep.detection.move cimport Move
from streamstep.detection.per_tick cimport NoiseModel, Scan, Timeline
from streamstep.detection.saved cimport Saved
from streamstep.detection.shift cimport Shift
from streamstep.fitting.window cimport Window

cdef long long SETTLE_TICKS, FIRST_LEVEL


@cython.final
cdef class Episodes(Saved):
    cdef readonly Window window
    cdef readonly Move rise, fall
    cdef long long patience, longest
    cdef public long long level_start, last_shift

    cdef Move move(self, double sign)
    @cython.locals(shift=Shift, earliest=cython.longlong, window=Window)
    cdef Shift measure(self, Scan scan, NoiseModel noise, Timeline timeline, double least_jump)
    @cython.locals(move=Move, gradual=bint)
    cdef bint changes_slope(self, Shift shift)
    @cython.locals(move=Move)
    cdef double new_slope(self, Shift shift)
    cdef void note_bend(self) noexcept nogil
    cdef bint is_event(self, Shift shift, NoiseModel noise) noexcept
    @cython.locals(move=Move)
    cdef void take(self, Shift shift, NoiseModel noise, Timeline timeline)
