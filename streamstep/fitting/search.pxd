cimport cython

from streamstep.fitting.blocks cimport LEAF, Blocks
from streamstep.fitting.residual cimport Residual

cdef double TIE, NOTHING


@cython.final
cdef class AtomSearch:
    cdef readonly Residual residual
    cdef Blocks blocks
    cdef readonly Py_ssize_t start, stop
    cdef readonly double energy
    cdef double top, threshold, least, slack
    cdef bint may_tie
    cdef long long round
    cdef long long[::1] opened
    cdef double[::1] sums

    cdef bint find(self, Py_ssize_t guess_start, Py_ssize_t guess_stop, double least) noexcept nogil
    @cython.locals(total=double)
    cdef inline void _open(self, Py_ssize_t node) noexcept nogil
    @cython.locals(flat=bint)
    cdef double _inside(self, Py_ssize_t node) noexcept nogil
    cdef inline double _bound(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    cdef double _across(self, Py_ssize_t left, Py_ssize_t right, double bound) noexcept nogil
    cdef inline bint _share_a_level(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    cdef inline double _split(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    cdef double _try_all(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    @cython.locals(earlier=bint, outdone=bint)
    cdef void _offer(self, Py_ssize_t start, Py_ssize_t stop, double energy) noexcept nogil
