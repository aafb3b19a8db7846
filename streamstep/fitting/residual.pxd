cimport cython

from streamstep.fitting.blocks cimport LEAF, Blocks

cdef double CANCELLATION


cdef class Residual:
    cdef Blocks blocks
    cdef Py_ssize_t leaves
    cdef Py_ssize_t[::1] start, stop
    cdef unsigned char[::1] mixed
    cdef double[::1] mean, above, below, level, level_tail, known_coefficient, samples

    cdef void cover(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.final
    cdef void open(self, Py_ssize_t node) noexcept nogil
    @cython.final
    cdef double total(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double subtract_mean(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.final
    cdef void _cover(self, Py_ssize_t node, Py_ssize_t first, Py_ssize_t size, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    @cython.final
    cdef void _subtract(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop, double height) noexcept nogil
    @cython.final
    cdef inline void _set_flat(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t stop, double level, double tail) noexcept nogil
    @cython.final
    cdef void _gather_leaf(self, Py_ssize_t node) noexcept nogil
    @cython.final
    cdef void _gather_halves(self, Py_ssize_t node) noexcept nogil
