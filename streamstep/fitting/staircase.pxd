cimport cython

from streamstep.fitting.edges cimport insert, levels, prune, pursue, settle
from streamstep.fitting.greedy cimport Greedy
from streamstep.fitting.stopping cimport EdgePrice
from streamstep.fitting.window cimport Window


@cython.final
cdef class Staircase:
    cdef readonly list starts, levels
    cdef readonly long long last
    cdef double[::1] _values
    cdef list _ticks, _edges

    @cython.locals(t=cython.longlong, n=Py_ssize_t)
    cdef object _gather(self, Window window, long long first, long long stop)
    @cython.locals(k=Py_ssize_t)
    cpdef Py_ssize_t cut(self, long long tick)
    @cython.locals(k=Py_ssize_t, edges=list, means=list)
    cpdef list evident_edges(self, double sign)
    cpdef list means(self, list ticks)
    cdef void _measure(self)
