cimport cython

from streamstep.detection.limits cimport EXTENSION, THIRD, DECISIVE_SCORE
from streamstep.detection.per_tick cimport NoiseModel, Timeline
from streamstep.detection.saved cimport Saved
from streamstep.detection.shift cimport Shift
from streamstep.fitting.staircase cimport Staircase
from streamstep.fitting.window cimport Window

cdef long long LONGEST_FIT, MOST_STEPS, RETRY, ABRUPT, TRANSIENT
cdef double LAST_RISE


@cython.final
cdef class Move(Saved):
    cdef readonly double sign
    cdef long long settle_ticks, patience
    cdef public bint open, silent, sharp, grown, undone, wanders, bent
    cdef public long long atom_start, opened_at, last_shift, level_start, index, end, next_fit, gap, pivot
    cdef public double before, after, score, doubled, farthest, abrupt_size, variance, drift
    cdef public list steps, second_shift

    cdef void begin(self, Shift shift, long long level_start, bint silent, double variance, Timeline timeline)
    @cython.locals(pause=cython.longlong, duration=cython.longlong, jumps=bint)
    cdef bint is_continued_by(self, Shift shift) noexcept
    @cython.locals(grew=cython.longlong)
    cdef bint _is_lesser_part(self, Shift shift, bint jumps) noexcept
    cdef void absorb(self, Shift shift, Timeline timeline)
    cdef void close(self) noexcept
    cdef double size(self) noexcept nogil
    cdef double detrended(self, double level, long long t) noexcept nogil
    cdef void note_bend(self) noexcept nogil
    cdef void leave_trend(self) noexcept nogil
    cdef bint is_slide(self) noexcept
    @cython.locals(behind=bint)
    cdef bint has_settled(self, long long t, double level) noexcept nogil
    cdef bint was_abrupt(self) noexcept
    cdef bint was_transient(self, long long t) noexcept
    cdef bint watch(self, long long t, double level) noexcept nogil
    @cython.locals(oldest=cython.longlong, first=cython.longlong, lead=cython.longlong,
                   fit=Staircase)
    cdef void refit(self, Window window, long long stop, NoiseModel noise, Timeline timeline)
    @cython.locals(k=Py_ssize_t, before=double, after=double, end=cython.longlong, wanders=bint)
    cdef bint _measure(self, Staircase fit, Window window, NoiseModel noise)
    @cython.locals(k=Py_ssize_t, ticks=cython.longlong)
    cdef (double, long long) _reach(self, Staircase fit, double level, long long start, double wander)
    cdef void note_fit(self, long long t, double level) noexcept
    @cython.locals(k=Py_ssize_t, j=Py_ssize_t, best=Py_ssize_t, pace=double, surplus=double,
                   most=double, starts=list, levels=list, t=cython.longlong, start=cython.longlong,
                   turn=cython.longlong)
    cdef long long _start_by(self, Staircase fit, Window window, bint wanders)
    @cython.locals(steps=list, inner=list, last=cython.longlong)
    cdef void _set_steps(self, Staircase fit, long long first, Timeline timeline)
