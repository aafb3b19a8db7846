cimport cython

from streamstep.detection.limits cimport THIRD
from streamstep.detection.per_tick cimport NoiseModel, Timeline
from streamstep.fitting.window cimport Window

cdef double RAMP_MARGIN, LARGEST_SCORE


@cython.final
cdef class Shift:
    cdef long long start, stop, length, second_jump, gap, pivot
    cdef double sign, score, before, after, largest_jump, second_base, drift
    cdef bint slide, wanders

    @cython.locals(memory=cython.longlong, start=cython.longlong, step=double, held=bint)
    cdef bint measure(self, Window window, NoiseModel noise, long long length, long long earliest, long long level_start, long long patience, double least_jump) noexcept
    cdef void measure_flat(self, Window window, long long start, double before) noexcept
    @cython.locals(t=cython.longlong)
    cdef void measure_gap(self, Window window, Timeline timeline, long long patience) noexcept
    cdef double size(self) noexcept
    @cython.locals(t=cython.longlong)
    cdef double _ramp_energy(self, Window window) noexcept
    @cython.locals(t=cython.longlong)
    cdef bint _has_held(self, Window window, double least_jump, long long patience) noexcept
    @cython.locals(t=cython.longlong, start=cython.longlong)
    cdef (long long, double) _best_step(self, Window window) noexcept
    @cython.locals(t=cython.longlong, last=cython.longlong)
    cdef long long _find_jumps(self, Window window, double least) noexcept
