cdef double DAY, FORGETTING, USEFUL, EVIDENT, LARGEST_STEP


@cython.final
cdef class Cycle(Saved):
    cdef readonly Profile daily, weekly
    cdef public double daily_share, weekly_share, excess, last, daily_total, weekly_total, count

    cdef double at(self, long long quarter, double fraction) noexcept nogil
    cdef inline bint is_in_use(self) noexcept nogil
    cdef void learn(self, double n, long long quarter, double pause) noexcept nogil
    cdef inline void gather(self, double change, double outlier_size, long long quarter, double fraction, double pause) noexcept nogil
    cdef double _phased(self, double share, Profile profile, double step) noexcept nogil
