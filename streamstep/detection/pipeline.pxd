cimport cython

from streamstep.detection.history cimport History
from streamstep.detection.hold cimport Hold
from streamstep.detection.judge cimport Judge
from streamstep.detection.moves cimport Moves
from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.run cimport LONGEST_RUN, Run
from streamstep.detection.scan cimport Scan
from streamstep.detection.warmup cimport Warmup

cdef double LARGEST, LARGEST_ERROR, YOUNG, PENDING_LEEWAY, TIGHT
cdef long long REVIEW_EVERY


@cython.final
cdef class Pipeline:
    cdef readonly History history
    cdef readonly Warmup warmup
    cdef readonly Hold hold
    cdef readonly NoiseModel noise
    cdef readonly Scan scan
    cdef readonly Judge judge
    cdef readonly Moves moves
    cdef Run run
    cdef long long patience
    cdef public long long n_missing, n_spikes, until_review
    cdef public bint warm, broke

    cdef Py_ssize_t feed(self, const double[::1] values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef bint step(self, double x) noexcept nogil
    cdef bint is_wary(self) noexcept nogil
    cdef void _skip(self, long long t) noexcept nogil
    cdef inline void _take(self, long long t) noexcept nogil
    @cython.locals(n=Py_ssize_t)
    cdef inline Py_ssize_t _take_run(self, const double[::1] values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.locals(doubted=bint)
    cdef inline Py_ssize_t _learn(self, long long t, Py_ssize_t n) noexcept nogil
    cdef void _learn_held(self, long long t, bint doubted) noexcept nogil
    cdef inline void _decide(self, long long t) noexcept nogil
    @cython.locals(steady=bint)
    cdef void _release(self, long long t) noexcept nogil
    cdef void _drop_held(self, long long stop) noexcept nogil
    cdef void _warm_up(self, long long t) noexcept nogil
    cdef void _leave_flat(self, long long t) noexcept nogil
    @cython.locals(first=cython.longlong)
    cdef void _replay(self, long long t) noexcept nogil
