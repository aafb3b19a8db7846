cimport cython

from streamstep.detection.saved cimport Saved


@cython.final
cdef class Reported(Saved):
    cdef public bint open
    cdef bint carries, muted
    cdef public object opening
    cdef public object opening_times, warning, carried, origin_range
    cdef public double before, after, origin, score, rarity

    cdef void carry(self, steps, double origin, index_range)
