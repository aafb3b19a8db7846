cimport cython

from streamstep.fitting.blocks cimport LEAF, Blocks
from streamstep.fitting.residual cimport Node, Residual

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
    cdef Node *nodes
    cdef double[2 * LEAF] weights
    cdef double[LEAF] tops
    cdef double[::1] sums

    cdef bint find(self, Py_ssize_t guess_start, Py_ssize_t guess_stop, double least) noexcept nogil
    @cython.locals(total=double)
    cdef inline void _open(self, Py_ssize_t k) noexcept nogil
    cdef double _inside(self, Py_ssize_t k) noexcept nogil
    cdef inline double _bound(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    cdef inline double _across(self, Py_ssize_t left, Py_ssize_t right, double bound) noexcept nogil
    cdef double _split(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    @cython.locals(i=int, j=int, length=double, total=double)
    cdef double _try_all(self, Py_ssize_t left, Py_ssize_t right) noexcept nogil
    cdef void _offer_each(self, Py_ssize_t leaf, Py_ssize_t stop) noexcept nogil
    @cython.locals(earlier=bint, outdone=bint)
    cdef void _offer(self, Py_ssize_t start, Py_ssize_t stop, double energy) noexcept nogil


cdef bint _share_a_level(Node *a, Node *b) noexcept nogil
