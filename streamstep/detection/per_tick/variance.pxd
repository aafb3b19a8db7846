cdef double FAST, MEDIUM, SLOW, CALM, SHIFT, TINY


@cython.final
cdef class Variance(Saved):
    cdef public double forecast, fast, medium, slow, slow_count, covariation, variation, weight
    cdef public double fast_gain, medium_gain, slow_gain, slow_precision, cap, calm
    cdef double least_recent, lull_trust

    @cython.locals(i=int, fast=double, medium=double, slow=double)
    cdef inline void look_ahead(self, Run *run, int n) noexcept nogil
    @cython.locals(over=bint)
    cdef inline bint is_over_cap(self, Run *run, int i) noexcept nogil
    @cython.locals(i=int, covariation=double, variation=double)
    cdef inline void learn(self, Run *run, int n) noexcept nogil
    cdef void follow_price(self, double factor) noexcept nogil
    cdef void rescale(self, double factor) noexcept nogil
    cdef void review(self, double activity, double age, double ticks) noexcept nogil
