cdef enum:
    N_GAINS = 8
    STEADY = 0
    WALK = 6

cdef double[8] GAINS
cdef double WANDERING, LOSS_MEMORY, LOSS_DECAY, MOST_CORRELATION, LEAVE_MARGIN, MATURE
cdef double SWITCH_MARGIN, AKAIKE, FIRST_LOSS


@cython.final
cdef class Predictors(Saved):
    cdef public double[N_GAINS] levels
    cdef public double[N_GAINS] losses
    cdef double[N_GAINS] correlations
    cdef public double products, squares, last, count
    cdef public long long chosen
    cdef double gain, prediction, uncertainty

    cdef void restart(self, double level, double count) noexcept nogil
    cdef void rebase(self) noexcept nogil
    cdef void start_afresh(self) noexcept nogil
    @cython.locals(k=int)
    cdef void shift(self, double amount) noexcept nogil
    cdef void catch_up(self, double x, double share) noexcept nogil
    cdef double level(self) noexcept nogil
    cdef bint wanders(self) noexcept nogil
    cdef long long memory(self) noexcept nogil
    cdef double loss(self) noexcept nogil
    @cython.locals(i=int, k=int, gain=vector, x=double)
    cdef inline void look_ahead(self, Run *run, int n) noexcept nogil
    @cython.locals(k=int)
    cdef inline void learn(self, Run *run, int n) noexcept nogil
    @cython.locals(i=int, k=int, level=vector, miss=vector, square=vector, products=double, squares=double)
    cdef inline void score(self, Run *run, int n, double cap) noexcept nogil
    cdef inline double _uncertainty(self, double least_gain, double correlation) noexcept nogil
    cdef inline void _predict(self, double least_gain) noexcept nogil
    @cython.locals(best=cython.longlong, k=cython.longlong, steady=bint, significant=bint,
                   beats_walk=bint)
    cdef void choose(self, double age, bint warned, bint trending) noexcept nogil
    cdef void credit_step(self, double energy) noexcept nogil
