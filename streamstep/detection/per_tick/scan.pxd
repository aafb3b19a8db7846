cdef enum:
    N_CUSUMS = 12
    FIRST_LONG = 6
    FIRST_COUNTED = 4
    CALM_RING = 32
    SHORT = 27

cdef double[12] SIGNS
cdef double[12] CALM_LIMITS
cdef double WARNING, LAG
cdef long long LEAD_IN, SHORTEST_SLIDE


@cython.final
cdef class Scan(Saved):
    cdef readonly Tails tails
    cdef readonly Thresholds thresholds
    cdef public long long count, length
    cdef public bint pending
    cdef public double[N_CUSUMS] cusums
    cdef public double[N_CUSUMS - FIRST_COUNTED] lengths
    cdef double[N_CUSUMS] slopes
    cdef double[N_CUSUMS] intercepts
    cdef public double[RING] errors
    cdef public double[CALM_RING] calm_errors
    cdef public long long origin
    cdef public double sign, energy, score

    cdef void restart(self) noexcept nogil
    cdef void forget_move(self) noexcept nogil
    cdef void start_afresh(self) noexcept nogil
    @cython.locals(i=int, taken=int, over=bint)
    cdef inline int advance(self, Run *run, int n) noexcept nogil
    @cython.locals(k=int, count=cython.longlong, over=bint, excess=vector, step=vector)
    cdef inline (int, bint) _add_until_over(self, Run *run, const double *factors, int i, int n) noexcept nogil
    @cython.locals(i=cython.longlong, first=cython.longlong)
    cdef bint passes(self, long long patience, bint binary) noexcept nogil
    cdef void review(self, NoiseModel noise, double activity, bint binary) noexcept nogil
    @cython.locals(near=bint)
    cdef bint is_near(self, double wanted_sign) noexcept nogil
    cdef void _lay_cusums(self) noexcept nogil
    @cython.locals(n=cython.longlong, k=Py_ssize_t)
    cdef void _search(self, Py_ssize_t side) noexcept nogil
