cimport cython

from streamstep.detection.per_tick cimport NO_TIME
from streamstep_connectors.monitor.joint.limits.highs cimport Highs, Point
from streamstep_connectors.monitor.joint.limits.ticks cimport Tick, UsualChange

cdef double REARM_CHANGES, REARM_SHARE, ROUNDING


@cython.final
cdef class Rule:
    cdef readonly object name, definition
    cdef readonly bint tells_each_move, by_time
    cdef list ways
    cdef bint is_level
    cdef double level, amount, share, rearm_amount, rearm_share
    cdef long long length


@cython.final
cdef class Alarm:
    cdef public Rule rule
    cdef readonly object open
    cdef long long n_back
    cdef list doubtful, _windows

    @cython.locals(window=Highs)
    cdef void accept(self, list recent, Tick tick)
    @cython.locals(window=Highs)
    cdef void go_back_to(self, long long time)
    @cython.locals(way=int, before=double, size=double, is_past=bint, is_back=bint)
    cdef void take(self, Tick tick, list recent, UsualChange usual, long long patience, list news)
    cdef bint _is_back(self, double price, double level, double size, UsualChange usual) noexcept
    @cython.locals(best=Point, counts=bint)
    cdef Point _extreme(self, Highs window, Tick tick, list recent)
    cdef long long _last_told(self)
    @cython.locals(each=Tick, following=Tick)
    cdef Point _point(self, list recent, Py_ssize_t k, Tick tick)
