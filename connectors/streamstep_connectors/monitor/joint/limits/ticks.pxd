cimport cython

cdef enum:
    N_CHANGES = 16


@cython.final
cdef class Tick:
    cdef long long number, time, clock
    cdef double price, offset
    cdef bint is_sure

    cdef Tick set(self, long long number, long long time, double price, double offset, long long clock, bint is_sure)
    cdef double distance(self, Tick other) noexcept


@cython.final
cdef class UsualChange:
    cdef double[N_CHANGES] ring
    cdef long long count

    cdef void add(self, double size) noexcept
    @cython.locals(k=int, n_under=int)
    cdef bint is_under(self, double bound) noexcept
    cdef double size(self) noexcept
