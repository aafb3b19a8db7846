cimport cython

from streamstep.detection.limits cimport LONG_MEMORY, THIRD
from streamstep.detection.logarithm cimport log
from streamstep.detection.saved cimport Saved
from streamstep.panel.member cimport Member
from streamstep.panel.recent cimport N_LENGTHS, STEPS, length

cdef double MEAN_EXCESS, LOG_RUN, LISTED


@cython.final
cdef class Mixture(Saved):
    cdef double[N_LENGTHS] scales, rises, falls
    cdef public double floor, threshold, count, latest
    cdef public double[3] moments

    @cython.locals(k=int)
    cdef void add(self, Member member) noexcept
    @cython.locals(k=int, best=int, member=Member, listed=list)
    cdef list scan(self, list members)
    @cython.locals(member=Member, n=double)
    cdef void recalibrate(self, list members, double period)
    @cython.locals(total=double)
    cdef inline double _energy(self, Member member, int k) noexcept
