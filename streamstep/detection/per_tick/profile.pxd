cdef enum:
    QUARTERS_A_DAY = 96
    QUARTERS_A_WEEK = 672
    N_STEPS = 12

cdef double JUDGED_VISITS, VISIT_DECAY, MOST_EVIDENCE, CLOCK_CHANGE
cdef long long HOUR


@cython.final
cdef class Profile(Saved):
    cdef long long halvings
    cdef public long long visit
    cdef public double total, count
    cdef long long n_slots, width, memory, n_seen
    cdef public long long last_slot
    cdef bint by_changes
    cdef double prior
    cdef public double last_count, last_seen, last_mean, sum
    cdef public double squares, products, predicted_squares, n_judged, ahead, behind, drift
    cdef public double[N_STEPS] steps
    cdef bytearray storage
    cdef double *means
    cdef unsigned char *counts

    @cython.locals(slot=cython.longlong)
    cdef double ratio_at(self, long long quarter) noexcept nogil
    @cython.locals(slot=cython.longlong)
    cdef double excess_at(self, long long quarter, double fraction) noexcept nogil
    @cython.locals(ended=bint, visit=cython.longlong)
    cdef inline bint add(self, long long quarter, double mean, double n) noexcept nogil
    cdef double weight(self) noexcept nogil
    cdef double explained(self) noexcept nogil
    cdef long long clock_change(self) noexcept nogil
    cdef void forget_clock_change(self) noexcept nogil
    cdef double _loss(self) noexcept nogil
    cdef long long _beside(self, long long slot, long long slots) noexcept nogil
    @cython.locals(other=cython.longlong, passed=bint)
    cdef double _mean_before_today(self, long long slot, long long shift) noexcept nogil
    @cython.locals(slot=cython.longlong)
    cdef void _end_visit(self) noexcept nogil
    cdef void _judge(self, long long slot, double seen) noexcept nogil
    cdef double _evidence(self, long long slot, long long shift, double observed, double miss) noexcept nogil
