cimport cython

from streamstep.detection.per_tick cimport CORRECTION, NO_TIME, SOUND, TimeCheck
from streamstep_connectors.monitor.quotes cimport Quotes

cdef long long LEAST_RUNS, MEMORY
cdef double CHANCE, LEAST_REPEAT_RATE


@cython.final
cdef class Run:
    cdef public long long n_ticks, first, index, start, length, n_runs, reported_at, limit
    cdef public double price, mean_length
    cdef public list long_runs
    cdef readonly TimeCheck times
    cdef public Quotes quotes

    @cython.locals(is_reported=bint, alert=object)
    cdef object take(self, symbol, long long time, double price, long long earlier)
    cdef double unusual_length(self) noexcept
    cdef bint is_stuck(self, long long time) except -1
    @cython.locals(length=double)
    cdef void begin_anew(self, long long time, double price)


@cython.locals(runs=dict, by_code=list, run=Run, row=Py_ssize_t, code=Py_ssize_t,
               time=cython.longlong)
cdef list _take_ticks(stage, list symbols, const int[::1] codes, const long long[::1] times,
                      const double[::1] prices, bint drops_late)
