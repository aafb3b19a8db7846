cimport cython

from streamstep.fitting.greedy cimport Greedy
from streamstep.fitting.window cimport Window


@cython.final
cdef class Refitter:
    cdef Py_ssize_t _filled
    cdef long long _n_ticks, _span
    cdef readonly long long n_copied
    cdef bint _skips_missing
    cdef long long[::1] _ticks
    cdef double[::1] _buffer
    cdef object _frozen, _fit
    cdef Greedy _greedy

    @cython.locals(start=Py_ssize_t, length=Py_ssize_t, arrived=cython.longlong)
    cpdef object fit(self, Window window, object n_atoms)
    @cython.locals(k=Py_ssize_t, edges=list)
    cpdef list steps(self, Window window, long long first, long long last, object variance)
    cdef long long _oldest(self, Window window) noexcept
    cdef Py_ssize_t _place(self, long long tick) noexcept
    @cython.locals(t=cython.longlong)
    cdef void _catch_up(self, Window window)
    @cython.locals(rank=Py_ssize_t, guess_start=Py_ssize_t, guess_stop=Py_ssize_t,
                   last_length=Py_ssize_t, slid=cython.longlong, atoms=list, previous=list)
    cdef list _atoms(self, Py_ssize_t n_atoms, Py_ssize_t length, long long arrived)
