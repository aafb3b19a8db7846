cdef double LARGEST_SCORE


@cython.final
cdef class Atom:
    cdef double sign, score, rarity, least_jump, before, after
    cdef long long start
    cdef bint faint

    cdef void set(self, double sign, long long start, double score, double rarity, double least_jump) noexcept nogil
    cdef void set_levels(self, double before, double after) noexcept nogil
