cimport cython

from streamstep.detection.clock cimport Clock
from streamstep.detection.episodes cimport Episodes
from streamstep.detection.filters cimport Filters
from streamstep.detection.limits cimport THIRD, WILD
from streamstep.detection.move cimport Move
from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.pace cimport Pace
from streamstep.detection.saved cimport Saved
from streamstep.detection.scan cimport Scan
from streamstep.detection.screen cimport Screen
from streamstep.detection.shift cimport Shift
from streamstep.detection.timeline cimport NO_TIME, Timeline
from streamstep.fitting.window cimport Window

cdef double LARGEST, YOUNG, RATE_CHANGE
cdef long long REVIEW_EVERY


@cython.final
cdef class Pipeline(Saved):
    cdef readonly Timeline timeline
    cdef readonly Pace pace
    cdef readonly Clock clock
    cdef readonly Screen screen
    cdef readonly NoiseModel noise
    cdef readonly Scan scan
    cdef readonly Episodes episodes
    cdef readonly Filters filters
    cdef Window window
    cdef long long patience
    cdef public long long until_review
    cdef bint passed, wants_clock, timed, clocked
    cdef double longest_gap, scale
    cdef readonly double calendar_period

    cpdef void expect_times(self)
    cdef Py_ssize_t feed(self, const double *values, const long long *times, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef bint step(self, double x, long long time) noexcept nogil
    @cython.locals(t=cython.longlong, price=double, cycles=double, held=double)
    cpdef double rebase(self, double x, long long time)
    cdef list attend(self, double longest_gap)
    cdef double level(self) noexcept nogil
    cdef bint warns(self) noexcept nogil
    cdef double _read_clock(self, double x, long long time) noexcept nogil
    cdef double _leap(self) noexcept nogil
    cdef void _set_aside(self, long long t) noexcept nogil
    cdef void _skip_until(self, long long t) noexcept nogil
    cdef inline void _take(self, long long t, double x, double scale) noexcept nogil
    cdef inline void _learn(self, double x, bint pending) noexcept nogil
    @cython.locals(k=Py_ssize_t, count=Py_ssize_t)
    cdef void _release(self) noexcept nogil
    @cython.locals(trended=bint)
    cdef void _review(self) noexcept nogil
    cdef bint _is_due(self, Move move, long long t) noexcept nogil
    @cython.locals(shift=Shift)
    cdef void _follow(self, long long t)
    @cython.locals(shift=Shift)
    cdef Shift _measure(self)
    @cython.locals(shift=Shift, goes_on=bint)
    cdef Shift _change_slope(self, Shift surprise)
    @cython.locals(move=Move, event=bint, fresh=bint)
    cdef void _take_shift(self, Shift shift)
    cdef void _update(self, Move move, long long t, bint shifted)
    @cython.locals(k=Py_ssize_t)
    cdef void _warm_up(self, long long t, double x) noexcept nogil
    @cython.locals(k=Py_ssize_t, count=Py_ssize_t, tight=bint, shift=Shift)
    cdef void _leave_flat(self)
    @cython.locals(first=cython.longlong, t=cython.longlong, values=double[::1])
    cdef void _replay(self)
