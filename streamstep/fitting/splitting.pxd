cimport cython

from streamstep.fitting.edges cimport mean

cdef int DEEPEST


@cython.final
cdef class Splitter:
    cdef const double[::1] values
    cdef double[::1] sums
    cdef double least, energy
    cdef Py_ssize_t start, stop

    cpdef list edges(self)
    cdef void _split(self, Py_ssize_t first, Py_ssize_t last, int depth, list edges)
    @cython.locals(i=Py_ssize_t, length=Py_ssize_t, start=Py_ssize_t, residual=double, total=double,
                   squares=double)
    cdef bint _find(self, Py_ssize_t first, Py_ssize_t last) noexcept
    @cython.locals(i=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t)
    cdef void _move_ends(self, Py_ssize_t first, Py_ssize_t last) noexcept
    @cython.locals(total=double)
    cdef inline void _offer(self, Py_ssize_t start, Py_ssize_t stop) noexcept
