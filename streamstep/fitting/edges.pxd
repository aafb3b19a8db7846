cimport cython

from streamstep.fitting.greedy cimport Greedy


@cython.final
cdef class _Steps:
    cdef Py_ssize_t count, last
    cdef bytearray memory
    cdef Py_ssize_t *weakest
    cdef Py_ssize_t *place
    cdef Py_ssize_t *neighbours
    cdef double *level
    cdef double *gain

    @cython.locals(k=Py_ssize_t, node=Py_ssize_t)
    cdef void fill(self, const double[::1] values, list edges)
    cdef void drop(self, Py_ssize_t k) noexcept
    @cython.locals(k=Py_ssize_t)
    cdef list edges(self)
    cdef double _gain(self, Py_ssize_t k) noexcept
    @cython.locals(node=Py_ssize_t)
    cdef void _set_gain(self, Py_ssize_t k, double gain) noexcept
    cdef void _play(self, Py_ssize_t node) noexcept


cpdef object take_refitted(Greedy greedy, list edges)
cpdef void pursue(Greedy greedy, list edges, double penalty)
@cython.locals(first=Py_ssize_t, last=Py_ssize_t, k=Py_ssize_t)
cdef void _cut(Greedy greedy, list edges)
cdef Py_ssize_t _insert(list edges, object edge)
@cython.locals(i=Py_ssize_t, total=double)
cdef double mean(const double[::1] values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
@cython.locals(k=Py_ssize_t)
cpdef list levels(const double[::1] values, list edges)
@cython.locals(steps=_Steps)
cpdef list prune(const double[::1] values, list edges, double penalty)
@cython.locals(k=Py_ssize_t, i=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t, place=Py_ssize_t,
               total=double, excess=double, weight=double, most=double)
cpdef list settle(const double[::1] values, list edges)
@cython.locals(kept=list, k=Py_ssize_t, first=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t,
               last=Py_ssize_t, total=double, gain=double)
cpdef list prune_pairs(const double[::1] values, list edges, double penalty)
