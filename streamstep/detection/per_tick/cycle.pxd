cdef enum:
    MOST_SLOTS = 168

cdef double USEFUL, EVIDENT


cdef class Cycle(Profile):
    cdef public double share, last_seen, last_count, scatter
    cdef public long long last_visit
    cdef long long cached_slot
    cdef double cached_level
    cdef unsigned char[MOST_SLOTS] outliers

    @cython.locals(k=cython.longlong, age=cython.longlong)
    cdef double at(self, long long quarter, double fraction) noexcept nogil
    cdef void _end_visit(self, double seen) noexcept nogil
    @cython.locals(side=int)
    cdef void _take_change(self, double change, long long n) noexcept nogil
