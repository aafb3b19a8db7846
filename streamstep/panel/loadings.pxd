cimport cython

from streamstep.detection.limits cimport OUTLIER
from streamstep.detection.saved cimport Saved
from streamstep.panel.member cimport MOST_FACTORS, Member
from streamstep.panel.regression cimport Regression

cdef double MEMORY, FIRST_COUNT, TAKEN_UP, GIVEN_UP, TINY
cdef int MEMBERS_A_FACTOR


@cython.final
cdef class Loadings(Saved):
    cdef public int n_factors
    cdef public double[MOST_FACTORS] eigenvalues, variances, sizes, counts

    cdef int _n_learnt(self) noexcept
    cdef double _margin(self, int k) noexcept
    cdef double widening(self, int k, Regression fit) noexcept
    @cython.locals(member=Member, k=int, n=int, moves=cython.p_double, sizes=cython.p_double)
    cdef void learn(self, list members, Regression fit)
    @cython.locals(member=Member, k=int, known=list)
    cdef void recalibrate(self, list members)
    @cython.locals(member=Member)
    cdef void _choose_factors(self, list members)
    @cython.locals(member=Member)
    cdef void _shrink(self, list members)
    @cython.locals(member=Member, j=int)
    cdef void _orthonormalise(self, list members, int k)


cdef double _clipped(Member member) noexcept
@cython.locals(member=Member)
cdef double _product(list members, int j, int k)
