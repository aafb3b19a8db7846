cimport cython

from streamstep.detection.episodes cimport Episodes
from streamstep.detection.filters cimport Filters
from streamstep.detection.limits cimport THIRD, OUTLIER
from streamstep.detection.move cimport Move
from streamstep.detection.per_tick cimport NO_TIME, FastPath
from streamstep.detection.shift cimport Shift


@cython.final
cdef class Pipeline(FastPath):
    cdef bint following
    cdef readonly Episodes episodes
    cdef readonly Filters filters
    cdef double longest_gap

    cdef Py_ssize_t feed(self, const double *values, const long long *times, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef bint step(self, double x, long long time) noexcept nogil
    cdef list finish_tick(self, double longest_gap)
    cdef bint warns(self) noexcept nogil
    cdef void _note_bend(self) noexcept nogil
    cdef bint _is_due(self, Move move) noexcept nogil
    @cython.locals(shift=Shift)
    cdef void _follow(self, long long t)
    @cython.locals(shift=Shift)
    cdef Shift _measure(self)
    @cython.locals(shift=Shift, goes_on=bint)
    cdef Shift _change_slope(self, Shift surprise)
    @cython.locals(move=Move, event=bint, fresh=bint)
    cdef void _take_shift(self, Shift shift)
    cdef void _update(self, Move move, long long t, bint shifted)
    @cython.locals(k=Py_ssize_t, count=Py_ssize_t, tight=bint, shift=Shift)
    cdef void _leave_flat(self)
    @cython.locals(first=cython.longlong, t=cython.longlong, values=double[::1])
    cdef void _replay(self)
