cdef double USEFUL, EVIDENT


cdef class Cycle(Profile):
    cdef public double share, last_seen, last_count, scatter
    cdef public long long last_visit
    cdef long long cached_slot
    cdef double cached_level
    cdef bytearray outliers_storage
    cdef char *outliers

    @cython.final
    cdef inline double at(self, long long quarter, double fraction) noexcept nogil
    @cython.locals(k=cython.longlong, age=cython.longlong)
    cdef double _level_at(self, long long quarter, double fraction) noexcept nogil
    cdef void _end_visit(self, double seen) noexcept nogil
    cdef double _next_share(self, long long n) noexcept nogil
    @cython.locals(side=int)
    cdef void _take_change(self, double change, long long n) noexcept nogil


cdef double without_cycles(double x, double cycles, double last_price, double last_level) noexcept nogil
