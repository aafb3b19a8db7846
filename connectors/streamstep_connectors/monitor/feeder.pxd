cimport cython
from cpython.object cimport PyObject

from streamstep.detection.per_tick cimport NO_TIME
from streamstep_connectors.monitor.track cimport Track

cdef enum:
    CHUNK = 64


@cython.final
cdef class Queues:
    cdef const long long[::1] times
    cdef const double[::1] prices
    cdef Py_ssize_t[::1] order, heads, stops

    @cython.locals(row=Py_ssize_t, code=Py_ssize_t, total=Py_ssize_t)
    cdef void _sort(self, const int[::1] codes) noexcept nogil
    cdef Py_ssize_t left(self, Py_ssize_t code) noexcept nogil


@cython.final
cdef class Feeder:
    cdef list tracks
    cdef PyObject **items
    cdef Queues queues
    cdef Py_ssize_t[::1] codes
    cdef bint drop_late
    cdef long long n_late, n_spikes, n_missing
    cdef long long[CHUNK] times
    cdef double[CHUNK] prices

    cpdef void run(self, bint release_gil)
    @cython.locals(turn=Py_ssize_t)
    cdef void _run(self) noexcept nogil
    @cython.locals(k=Py_ssize_t, late=bint)
    cdef inline void _feed(self, Track track, Py_ssize_t code) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef inline Py_ssize_t _copy(self, long long latest, Py_ssize_t head, Py_ssize_t stop) noexcept nogil
