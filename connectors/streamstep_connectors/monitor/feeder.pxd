cimport cython
from cpython.object cimport PyObject

from streamstep_connectors.monitor.track cimport Track


@cython.final
cdef class Queues:
    cdef long long[::1] times
    cdef double[::1] prices
    cdef int[::1] contracts
    cdef Py_ssize_t[::1] rows, heads, stops
    cdef dict contract_numbers
    cdef list contract_names

    @cython.locals(row=Py_ssize_t, code=Py_ssize_t, total=Py_ssize_t, place=Py_ssize_t)
    cdef void _sort(self, const int[::1] codes, const long long[::1] times, const double[::1] prices) noexcept nogil
    @cython.locals(last=object, number=int, row=Py_ssize_t, numbers=dict, by_row=int[::1])
    cdef object _number(self, list names)
    cdef Py_ssize_t left(self, Py_ssize_t code) noexcept nogil


@cython.final
cdef class Feeder:
    cdef list tracks
    cdef PyObject **items
    cdef Queues queues
    cdef Py_ssize_t[::1] codes
    cdef bint drop_late
    cdef long long n_late, n_spikes, n_missing

    cpdef void run(self, bint release_gil)
    @cython.locals(turn=Py_ssize_t)
    cdef void _run(self) noexcept nogil
    @cython.locals(late=bint)
    cdef inline void _feed(self, Track track, Py_ssize_t code) noexcept nogil
