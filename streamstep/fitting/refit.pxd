cimport cython

from streamstep.fitting.greedy cimport Greedy
from streamstep.fitting.window cimport Window


@cython.final
cdef class Refitter:
    cdef Py_ssize_t _filled
    cdef long long _n_ticks
    cdef double[::1] _buffer
    cdef object _frozen, _fit
    cdef Greedy _greedy

    @cython.locals(start=Py_ssize_t, length=Py_ssize_t, arrived=cython.longlong)
    cpdef object fit(self, Window window, object n_atoms)
    @cython.locals(t=cython.longlong)
    cdef void _catch_up(self, Window window)
    @cython.locals(rank=Py_ssize_t, guess_start=Py_ssize_t, guess_stop=Py_ssize_t,
                   last_length=Py_ssize_t, shift=cython.longlong, atoms=list, previous=list)
    cdef list _atoms(self, Py_ssize_t n_atoms, Py_ssize_t length, long long arrived)
