cdef double MOST_SLOTS, FINER, CYCLES_BEFORE_1970, JUDGED_PART, ENOUGH


cdef class Season(Cycle):
    cdef public double price, level, change, predicted_change
    cdef double length
    cdef bint in_ticks

    cdef double read(self, double x, long long t, long long time) noexcept nogil
    cdef double level_of(self, double x, long long t, long long time) noexcept nogil
    cdef double added_at(self, long long t, long long time) noexcept nogil
    cdef double _place(self, long long position) noexcept nogil
    @cython.locals(slot=cython.longlong, whole=cython.longlong)
    cdef long long _visit(self, long long position) noexcept nogil
    cdef void _judge(self, double seen, long long n, double usual) noexcept nogil
    cdef double _next_share(self, long long n) noexcept nogil
