cimport cython

from streamstep.detection.limits cimport OUTLIER
from streamstep.panel.member cimport MOST_FACTORS, Member

cdef double RIDGE, MOVERS_BLAME
cdef int MOST_ROUNDS


@cython.final
cdef class Regression:
    cdef int n_factors, n_fitted
    cdef double[MOST_FACTORS] moves, sizes, sums
    cdef double[MOST_FACTORS][MOST_FACTORS] inverse

    @cython.locals(member=Member, worst=Member, spare=int, alike=bint)
    cdef void fit(self, list members, int n_factors)
    @cython.locals(member=Member, j=int, k=int)
    cdef void _solve(self, list members)
    @cython.locals(i=int, j=int, k=int)
    cdef void _invert(self) noexcept
    @cython.locals(member=Member, worst=Member, j=int, k=int, is_outlier=bint)
    cdef Member _judge(self, list members)


cdef double _blame(Member member) noexcept
cdef bint _overshoots(Member member) noexcept
