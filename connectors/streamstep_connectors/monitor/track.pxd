cimport cython

from streamstep.detection.engine cimport Engine
from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.volatility cimport Volatility

cdef long long NO_TIME, WILD_LEAP, WILD_FIRST, WORTH_THE_GIL


@cython.final
cdef class Track:
    cdef readonly Engine detector
    cdef Pipeline pipeline
    cdef public long long latest, before_latest
    cdef public bint changed
    cdef readonly object rolls
    cdef public object volatility

    cdef inline bint is_late(self, long long time) noexcept nogil


@cython.final
cdef class Dispatcher:
    cdef public bint drop_late
    cdef public double longest_gap
    cdef public long long n_late, n_spikes, n_missing
    cdef const long long[::1] times
    cdef const double[::1] prices

    @cython.locals(track=Track, row=Py_ssize_t, stop=Py_ssize_t, code=Py_ssize_t, found=list, names=list,
                   order=Py_ssize_t[::1], stops=Py_ssize_t[::1], timed=bint)
    cpdef list run(self, list tracks, const int[::1] codes, times, prices, contracts)
    @cython.locals(row=Py_ssize_t, time=cython.longlong)
    cdef Py_ssize_t _feed(self, Track track, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.locals(row=Py_ssize_t, time=cython.longlong, price=double, adjusted=double, rolled=bint,
                   volatility=Volatility)
    cdef void _feed_fully(self, Track track, Py_ssize_t start, Py_ssize_t stop, list contracts, list found)
    cdef inline bint _is_taken(self, Track track, long long time) noexcept nogil


cdef bint _is_another(Track track, contract) except -1
cdef bint _roll(Track track, contract, double price, long long time) except -1


@cython.locals(stops=Py_ssize_t[::1], order=Py_ssize_t[::1], row=Py_ssize_t, code=Py_ssize_t,
               total=Py_ssize_t)
cdef tuple _group(const int[::1] codes, Py_ssize_t n_symbols)
