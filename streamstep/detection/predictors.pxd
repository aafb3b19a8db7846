cimport cython

from streamstep.detection.limits cimport WILD
from streamstep.detection.saved cimport Saved
from streamstep.detection.vector cimport vector

cdef enum:
    N_GAINS = 6
    STEADY = -1

cdef double[N_GAINS] GAINS
cdef double STEADY_GAIN, WANDERING, MEMORY, DECAY, MOST_CORRELATION, LEAVE_MARGIN, MATURE
cdef double SWITCH_MARGIN, AKAIKE, FIRST_LOSS


@cython.final
cdef class Predictors(Saved):
    cdef public double[N_GAINS] levels
    cdef public double[N_GAINS] losses
    cdef public double mean, steady_loss, correlation, products, squares, last, count
    cdef public long long chosen
    cdef double gain, prediction, uncertainty

    cdef void restart(self, double level, double count) noexcept nogil
    cdef void rebase(self) noexcept nogil
    cdef void start_afresh(self) noexcept nogil
    cdef void shift(self, double amount) noexcept nogil
    cdef void catch_up(self, double x, double share) noexcept nogil
    cdef double level(self) noexcept nogil
    cdef bint wanders(self) noexcept nogil
    cdef long long memory(self) noexcept nogil
    cdef double loss(self) noexcept nogil
    @cython.locals(k=int, miss=vector)
    cdef inline void _score(self, double x, double precision, double cap) noexcept nogil
    @cython.locals(k=int, level=vector)
    cdef void learn(self, double x, bint scored, double precision, double cap) noexcept nogil
    cdef inline void _predict(self, double least_gain) noexcept nogil
    @cython.locals(best=cython.longlong, k=cython.longlong, steady=bint, significant=bint,
                   beats_walk=bint)
    cdef void choose(self, double age, bint warned, bint trending) noexcept nogil
    cdef void credit_step(self, double energy) noexcept nogil
