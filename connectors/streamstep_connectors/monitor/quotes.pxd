cimport cython

cdef enum:
    KEPT = 8


@cython.final
cdef class Quotes:
    cdef double[KEPT] ring
    cdef int newest

    cpdef void note(self, double price) noexcept nogil
