cdef enum:
    HOUR = 4
    DAY = 96
    WEEK = 672

cdef double CLOCK_CHANGE, OUTLYING_SIZE


cdef class Profile(Saved):
    cdef public long long visit
    cdef public double total, count, sum, squares, products, predicted_squares, n_judged, ahead, behind
    cdef readonly long long n_slots
    cdef long long width, memory, n_seen, ratios_quarter
    cdef double prior, ratio
    cdef bytearray storage
    cdef double *means
    cdef unsigned char *counts

    @cython.final
    @cython.locals(ended=bint, visit=cython.longlong)
    cdef inline bint add(self, long long quarter, double value) noexcept nogil
    cdef double _ratio(self, long long visit) noexcept nogil
    @cython.final
    cdef inline double ratio_at(self, long long quarter) noexcept nogil
    cdef double explained(self) noexcept nogil
    @cython.final
    cdef inline long long clock_change(self) noexcept nogil
    cdef void forget_clock_change(self) noexcept nogil
    cdef void _end_visit(self, double seen) noexcept nogil
    @cython.locals(k=cython.longlong)
    cdef double _predict(self, long long visit, long long n) noexcept nogil
    @cython.locals(k=cython.longlong, count=cython.longlong)
    cdef void _learn(self, double seen, long long n) noexcept nogil
    cdef void _judge(self, double seen, long long n, double usual) noexcept nogil
    cdef double _evidence(self, double seen, double predicted, long long n, long long shift) noexcept nogil
    cdef double _loss(self) noexcept nogil
