cimport cython

from streamstep.detection.per_tick cimport NO_TIME
from streamstep_connectors.monitor.feeder cimport Feeder, Queues
from streamstep_connectors.monitor.track cimport Track

cdef Py_ssize_t WORTH_THE_GIL, WORTH_A_THREAD, PARTS_A_THREAD


@cython.final
cdef class Dispatcher:
    cdef public bint drop_late
    cdef public double longest_gap
    cdef public long long n_late, n_spikes, n_missing
    cdef readonly Py_ssize_t n_threads
    cdef readonly list rolled

    @cython.locals(track=Track, queues=Queues, code=Py_ssize_t, count=Py_ssize_t, found=list,
                   waiting=Py_ssize_t[::1], timed=bint)
    cpdef list run(self, list tracks, codes, times, prices, contracts)
    @cython.locals(k=Py_ssize_t, total=Py_ssize_t, n_parts=Py_ssize_t, start=Py_ssize_t, passed=Py_ssize_t,
                   parts=list)
    cdef list _parts(self, Queues queues, Py_ssize_t[::1] codes)
    @cython.locals(codes=Py_ssize_t[::1], feeder=Feeder)
    cpdef _feed(self, list tracks, Queues queues, list found, part)
    @cython.locals(k=Py_ssize_t, code=Py_ssize_t, count=Py_ssize_t)
    cdef Py_ssize_t _finish_ticks(self, list tracks, Queues queues, Py_ssize_t[::1] codes, list found) except -1
    cdef void _finish_tick(self, Track track, Queues queues, Py_ssize_t place, list found)


@cython.locals(total=Py_ssize_t)
cdef Py_ssize_t _count_left(Queues queues, Py_ssize_t[::1] codes) noexcept
