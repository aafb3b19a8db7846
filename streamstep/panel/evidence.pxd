cimport cython

from streamstep.detection.limits cimport THIRD
from streamstep.panel.member cimport Member
from streamstep.panel.stages cimport Stages

cdef double CLEAR


@cython.final
cdef class Evidence:
    cdef Stages _stages
    cdef long long _since, _start, _reached, _stop
    cdef list _moves

    @cython.locals(k=Py_ssize_t, total=double)
    cpdef double common_part(self, Member member)
    cpdef double own_part(self, Member member)
    cpdef double price_before(self, Member member)
    cpdef double price_after(self, Member member)
    @cython.locals(member=Member, before=double, after=double, part=double, total=double, following=double, size=double)
    cpdef dict followers(self)
    cpdef double allowance(self, Member member)
    @cython.locals(other=Member, k=Py_ssize_t, likeness=double, agreeing=double, others=double, total=double, heaviest=double, source=double, share=double)
    cpdef bint is_leak(self, Member member, double change)
