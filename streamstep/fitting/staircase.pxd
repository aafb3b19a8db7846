cimport cython

from streamstep.fitting.edges cimport insert, levels, prune, prune_pairs, settle
from streamstep.fitting.splitting cimport Splitter
from streamstep.fitting.stopping cimport EdgePenalty
from streamstep.fitting.window cimport Window


@cython.final
cdef class Staircase:
    cdef readonly list starts, levels
    cdef readonly long long last
    cdef double[::1] _values
    cdef long long[::1] _ticks
    cdef list _edges

    @cython.locals(t=cython.longlong, n=Py_ssize_t)
    cdef void _gather(self, Window window, long long first, long long stop)
    @cython.locals(k=Py_ssize_t)
    cpdef Py_ssize_t cut(self, long long tick)
    @cython.locals(k=Py_ssize_t, edges=list, means=list)
    cpdef list evident_edges(self, double sign)
    cpdef list means(self, list ticks)
    @cython.locals(place=Py_ssize_t)
    cdef Py_ssize_t _place(self, long long tick) noexcept
    cdef long long _tick(self, Py_ssize_t place) noexcept
    cdef void _measure(self)
