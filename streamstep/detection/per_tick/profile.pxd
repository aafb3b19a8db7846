cdef enum:
    HOUR = 4
    DAY = 96
    WEEK = 672

cdef double CLOCK_CHANGE, OUTLYING_SIZE


cdef class Profile(Saved):
    cdef public long long visit
    cdef public double total, count, sum, squares, products, predicted_squares, n_judged, ahead, behind
    cdef readonly long long n_slots
    cdef long long slot, width, memory, n_seen, ratios_quarter
    cdef double prior, ratio
    cdef bytearray storage
    cdef double *means
    cdef unsigned char *counts

    @cython.final
    @cython.locals(visit=cython.longlong)
    cdef inline void add(self, long long quarter, double value, double n) noexcept nogil
    @cython.final
    cdef double _ratio(self, long long visit) noexcept nogil
    @cython.final
    cdef inline double ratio_at(self, long long quarter) noexcept nogil
    @cython.final
    cdef double explained(self) noexcept nogil
    @cython.final
    cdef inline long long clock_change(self) noexcept nogil
    cdef void forget_clock_change(self) noexcept nogil
    @cython.final
    cdef void _begin_visit(self, long long visit) noexcept nogil
    cdef void _end_visit(self, double seen) noexcept nogil
    @cython.final
    @cython.locals(k=cython.longlong)
    cdef inline double _predict(self, long long slot, long long n) noexcept nogil
    @cython.final
    cdef inline long long _before(self, long long slot, long long k) noexcept nogil
    @cython.locals(k=cython.longlong, count=cython.longlong)
    @cython.final
    cdef void _learn(self, double seen, long long n) noexcept nogil
    cdef void _judge(self, double seen, long long n, double usual) noexcept nogil
    @cython.final
    cdef double _evidence(self, double seen, double predicted, long long n, long long shift) noexcept nogil
    @cython.final
    cdef double _loss(self) noexcept nogil
