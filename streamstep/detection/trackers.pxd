cimport cython

cdef enum:
    N_TRACKERS = 8

cdef double[N_TRACKERS] GAINS
cdef double LOSS_DECAY, LEAVE_MARGIN, RETURN_MARGIN, WALK_MARGIN, MATURE, WANDERING


@cython.final
cdef class Trackers:
    cdef public double[N_TRACKERS] levels
    cdef public double[N_TRACKERS] losses
    cdef public double count, uncertainty
    cdef public long long chosen

    cdef void restart(self, double level, double count) noexcept nogil
    cdef void score(self, double x, double precision, double cap) noexcept nogil
    cdef void follow(self, double x) noexcept nogil
    @cython.locals(best=cython.longlong, beats_walk=bint)
    cdef void choose(self, double age) noexcept nogil
    cdef void pardon(self, double loss) noexcept nogil
    cdef void skip(self, double ticks) noexcept nogil
    cdef bint wanders(self) noexcept nogil

    cdef long long memory(self) noexcept nogil
    cdef inline void _set_uncertainty(self, double least_gain) noexcept nogil
