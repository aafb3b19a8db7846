cimport cython

cdef enum:
    LEAF = 8


cdef class Blocks:
    cdef readonly Py_ssize_t capacity
    cdef Py_ssize_t leaves, summarised
    cdef const double[::1] values
    cdef double[::1] excess, above, below, known_mean, known_coefficient, across_mean, across_coefficient

    cdef void summarise(self, Py_ssize_t stop) noexcept nogil
    @cython.locals(total=double, deviation=double, above=double, below=double, step=double)
    cdef void _summarise_block(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t size) noexcept nogil
