cimport cython


@cython.final
cdef class Point:
    cdef readonly double price
    cdef readonly long long number, time, until

    cdef Point set(self, double price, long long number, long long time, long long until)


@cython.final
cdef class Highs:
    cdef int sign
    cdef list points
    cdef Py_ssize_t first

    cdef void clear(self)
    @cython.locals(last=Point)
    cdef void add(self, Point point)
    @cython.locals(point=Point)
    cdef Point highest(self, long long start, bint for_good)
    @cython.locals(point=Point)
    cdef void go_back_to(self, long long time)
