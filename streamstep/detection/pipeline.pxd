cimport cython

from streamstep.detection.filters cimport Filters
from streamstep.detection.limits cimport THIRD
from streamstep.detection.move cimport Move, is_jump
from streamstep.detection.per_tick cimport NO_TIME, Atom, FastPath

cdef long long ABRUPT, SOON


@cython.final
cdef class Pipeline(FastPath):
    cdef bint following, nests
    cdef readonly Move rise, fall, inner_rise, inner_fall
    cdef readonly Filters filters

    cdef Py_ssize_t feed(self, const double *values, const long long *times, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef bint step(self, double x, long long time) noexcept nogil
    @cython.locals(move=Move)
    cdef list finish_tick(self, double longest_gap)
    cdef bint warns(self) noexcept nogil
    cpdef double rarity(self)
    @cython.locals(move=Move, found=cython.longlong, end=cython.longlong)
    cpdef long long level_begins(self, long long index)
    @cython.locals(move=Move, found=cython.longlong)
    cpdef long long level_ends(self, long long index)
    cdef void _note_moves(self)
    cdef bint _trend_passes(self) noexcept nogil
    cdef bint _is_due(self, Move move) noexcept nogil
    @cython.locals(outer=bint, unscanned=bint)
    cdef bint _watch(self, Move move) noexcept nogil
    cdef double _wander(self) noexcept nogil
    cdef long long _refit(self, Move move, long long stop)
    cdef void _update(self, Move move)
    @cython.locals(move=Move, inner=Move, jump=cython.longlong, start=cython.longlong)
    cdef void _take_atom(self, Atom atom, double longest_gap)
    cdef bint _is_break(self, Atom atom, Move move, bint jumps, double level)
    cdef void _supersede(self, Move move, long long stop)
    cdef void _open(self, Move move, Atom atom)
    cdef double _rise(self, double sign, long long start, double level) noexcept
    @cython.locals(t=cython.longlong, ticks=cython.longlong)
    cdef long long _find_jump(self, Atom atom, long long first)
    @cython.locals(move=Move, inner=Move)
    cdef bint _jumps(self, Atom atom, long long t, double level, long long n)
    @cython.locals(t=cython.longlong)
    cdef bint _is_ignored(self, long long jump, double longest_gap)
    cdef void _warn(self, Atom atom, double longest_gap)
