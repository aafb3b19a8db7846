cimport cython

from streamstep.fitting.greedy cimport Greedy


@cython.locals(place=Py_ssize_t, first=Py_ssize_t, last=Py_ssize_t, k=Py_ssize_t)
cpdef object take_refitted(Greedy greedy, list edges)
cpdef void pursue(Greedy greedy, list edges, double price)
@cython.locals(i=Py_ssize_t, total=double)
cdef double mean(const double[::1] values, Py_ssize_t start, Py_ssize_t stop) noexcept nogil
@cython.locals(k=Py_ssize_t)
cpdef list levels(const double[::1] values, list edges)
@cython.locals(level=list, before=list, after=list, queue=list, k=Py_ssize_t, left=Py_ssize_t,
               right=Py_ssize_t, last=Py_ssize_t, share=double)
cpdef list prune(const double[::1] values, list edges, double price)
@cython.locals(left=double, right=double, rise=double)
cdef double _gain(list edges, list level, Py_ssize_t previous, Py_ssize_t k, Py_ssize_t following)
@cython.locals(k=Py_ssize_t, i=Py_ssize_t, start=Py_ssize_t, stop=Py_ssize_t, place=Py_ssize_t,
               total=double, excess=double, weight=double, most=double)
cpdef list settle(const double[::1] values, list edges)
