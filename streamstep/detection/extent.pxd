cimport cython

from streamstep.detection.limits cimport THIRD
from streamstep.detection.per_tick cimport Atom, NoiseModel, Timeline
from streamstep.detection.saved cimport Saved
from streamstep.fitting.window cimport Window

cdef double WALKS_VARIANCE, LEVELS_VARIANCE, LEADING_PACE, PLAUSIBLE, UNIT_STEPS_REACH


@cython.final
cdef class Extent(Saved):
    cdef double sign
    cdef long long lead
    cdef public bint sharp, small
    cdef public long long floor, index, end, earliest, latest
    cdef public double before, after, first_price, first_level
    cdef public list steps

    cdef void begin(self, long long index, bint sharp, long long floor)
    cdef void take_levels(self, Atom atom, NoiseModel noise, Timeline timeline)
    cdef double gone(self, double level) noexcept nogil
    cdef double size(self) noexcept nogil
    cdef bint is_slide(self) noexcept
    @cython.locals(oldest=cython.longlong, start=cython.longlong, level=double, is_new=bint)
    cdef long long refit(self, Window window, long long stop, NoiseModel noise, Timeline timeline)
    cdef void _date(self, Window window, long long oldest, long long stop, double variance, NoiseModel noise)
    cdef void _set_steps(self, Window window, long long oldest, Timeline timeline)
    @cython.locals(t=cython.longlong, has_best=int, wanders=bint, step=double, best=double, evidence=double)
    cdef void _set_range(self, Window window, long long first, long long stop, NoiseModel noise)


cdef double _cautious(double size, double variance, long long n_ticks) noexcept
