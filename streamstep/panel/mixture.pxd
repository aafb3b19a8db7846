cimport cython

from streamstep.detection.limits cimport LONG_MEMORY
from streamstep.detection.logarithm cimport log
from streamstep.detection.saved cimport Saved
from streamstep.panel.member cimport N_MEMORIES, Member

cdef double SHORTEST, GROWTH, CLIP, MEAN_EXCESS, LISTED


@cython.final
cdef class Mixture(Saved):
    cdef double[N_MEMORIES] kept, added, rises, falls
    cdef public double floor, threshold, mean, square, count

    @cython.locals(k=int)
    cdef void add(self, Member member) noexcept
    @cython.locals(k=int, best=int, member=Member, listed=list)
    cdef list scan(self, list members)
    @cython.locals(member=Member, n=double)
    cdef void review(self, list members, double period)


@cython.locals(k=int)
cdef void forget(Member member) noexcept
