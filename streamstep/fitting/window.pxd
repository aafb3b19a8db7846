cimport cython

from streamstep.fitting.greedy cimport Greedy

cdef double LARGEST


cdef class SlidingWindow:
    cdef readonly Py_ssize_t window, n_atoms
    cdef readonly long long n_ticks
    cdef Py_ssize_t _filled, _last_length
    cdef long long _last_ticks
    cdef double[::1] _buffer
    cdef object _frozen, _fit
    cdef Greedy _greedy

    @cython.locals(value=double)
    cpdef update(self, x)
    @cython.locals(start=Py_ssize_t, length=Py_ssize_t, shift=cython.longlong, rank=Py_ssize_t,
                   guess_start=Py_ssize_t, guess_stop=Py_ssize_t, atoms=list, previous=list)
    cdef object _refit(self)
