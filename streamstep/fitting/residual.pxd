cimport cython

from streamstep.fitting.blocks cimport LEAF, Blocks

cdef double CANCELLATION


cdef struct Node:
    # The part of its block that lies inside the window.
    Py_ssize_t start, stop
    # As in a block's Summary.
    double mean, above, below
    # For the search: the running sums at its ends, and the round that last opened it.
    double at_start, at_stop
    long long opened
    # A flat node's level is level + level_tail, which keeps the residual exact at any offset.
    double level, level_tail
    # Of a mixed node: what a search proved, until it next changes.
    double known_coefficient
    bint mixed


@cython.final
cdef class Residual:
    cdef Blocks blocks
    cdef Py_ssize_t leaves
    cdef double[::1] memory, samples
    cdef Node *nodes

    cdef void cover(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void open(self, Py_ssize_t k) noexcept nogil
    cdef double total(self, Py_ssize_t k, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef double subtract_mean(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void _cover(self, Py_ssize_t k, Py_ssize_t first, Py_ssize_t size, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
    cdef void _subtract(self, Py_ssize_t k, Py_ssize_t start, Py_ssize_t stop, double height) noexcept nogil
    cdef inline void _set_flat(self, Py_ssize_t k, Py_ssize_t start, Py_ssize_t stop, double level, double tail) noexcept nogil
    cdef void _gather_leaf(self, Node *node) noexcept nogil
    cdef inline void _gather_halves(self, Py_ssize_t k) noexcept nogil
