cimport cython

from streamstep.fitting.edges cimport mean, prune, prune_pairs, pursue, settle
from streamstep.fitting.greedy cimport Greedy

cdef double EVIDENT_SHARE, QUANTILE, OUTLIER, GOLDEN, WALK_TURNS
cdef Py_ssize_t NOISE_SAMPLES


@cython.final
cdef class EdgePenalty:
    cdef readonly double amount, factor
    cdef double _ceiling

    cpdef list keep(self, const double[::1] values, list edges)
    cdef double _penalty_for(self, double variance, double rho)


cpdef tuple stopping_edges(Greedy greedy, const double[::1] values, object variance)
@cython.locals(penalty=EdgePenalty, found=list, edges=list, farther=list, floor=double, start=double)
cpdef tuple self_stopping_edges(Greedy greedy, const double[::1] values)
@cython.locals(variance=double, rho=double)
cdef double _description_length(const double[::1] values, list edges, double factor)
@cython.locals(k=Py_ssize_t, i=Py_ssize_t, level=double, residual=double, last=double,
               squares=double, products=double, start=Py_ssize_t, stop=Py_ssize_t)
cdef (double, double) _residual_noise(const double[::1] values, list edges)
@cython.locals(i=Py_ssize_t, place=Py_ssize_t, count=Py_ssize_t, sizes=double[::1])
cdef object _differences(const double[::1] values, Py_ssize_t lag)
@cython.locals(i=Py_ssize_t, sizes=double[::1], limit=double, squares=double, count=double)
cdef double _typical_square(const double[::1] values, Py_ssize_t lag)
@cython.locals(i=Py_ssize_t, turns=double, pairs=double, first=double, second=double)
cdef bint _turns_like_a_walk(const double[::1] values) noexcept
