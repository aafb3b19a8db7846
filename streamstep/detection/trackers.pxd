cimport cython

from streamstep.detection.run cimport Run
from streamstep.detection.vector cimport vector

cdef enum:
    N_TRACKERS = 8

cdef double[N_TRACKERS] GAINS
cdef double LEAVE_MARGIN, RETURN_MARGIN, WALK_MARGIN, MATURE, WANDERING


@cython.final
cdef class Trackers:
    cdef public double[N_TRACKERS] levels
    cdef public double[N_TRACKERS] losses
    cdef public double count, uncertainty
    cdef public long long chosen

    cdef void restart(self, double level, double count) noexcept nogil
    cdef void predict(self, Run run, Py_ssize_t n) noexcept nogil
    @cython.locals(k=int, x=vector, least=vector, precision=vector, miss=vector)
    cdef void follow(self, Run run, Py_ssize_t n, double cap, double decay) noexcept nogil
    @cython.locals(best=cython.longlong, beats_walk=bint)
    cdef void choose(self, double age) noexcept nogil
    cdef void pardon(self, double loss) noexcept nogil
    cdef void skip(self, double ticks) noexcept nogil
    cdef bint wanders(self) noexcept nogil

    cdef long long memory(self) noexcept nogil
    cdef inline void _set_uncertainty(self, double least_gain) noexcept nogil
