cimport cython

from streamstep.fitting.residual cimport Residual
from streamstep.fitting.search cimport AtomSearch

cdef double ROUNDING
cdef Py_ssize_t WORTH_THE_GIL


@cython.final
cdef class Greedy:
    cdef Residual residual
    cdef AtomSearch search
    cdef Py_ssize_t start, stop

    cpdef void cover(self, Py_ssize_t start, Py_ssize_t stop)
    cpdef object take(self, Py_ssize_t guess_start=*, Py_ssize_t guess_stop=*)
    @cython.locals(found=bint)
    cdef bint find(self, Py_ssize_t guess_start, Py_ssize_t guess_stop, double least)
    cpdef double level(self, Py_ssize_t start, Py_ssize_t stop)
    cdef bint _is_rounding(self) noexcept nogil
