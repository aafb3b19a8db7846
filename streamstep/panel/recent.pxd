cimport cython

from streamstep.detection.saved cimport Saved

cdef enum:
    N_LENGTHS = 10
    LONGEST = 128
    STEPS = 32

cdef double CLIP

cdef int length(int k) noexcept


@cython.final
cdef class RecentErrors(Saved):
    cdef int[N_LENGTHS] sums
    cdef int newest
    cdef signed char[LONGEST] ring

    @cython.locals(k=int, steps=int)
    cdef void add(self, double error) noexcept
    @cython.locals(k=int)
    cdef void forget(self) noexcept
