cimport cython

from streamstep.detection.bars cimport CALM_KNOT, N_KNOTS, Bars
from streamstep.detection.history cimport History
from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.run cimport Run
from streamstep.detection.vector cimport vector

cdef enum:
    N_LANES = 12

cdef double[2] SIGNS
cdef double STEEPEST, WARNING


@cython.final
cdef class Scan:
    cdef History history
    cdef readonly Bars bars
    cdef long long longest
    cdef bint over
    cdef public double[N_LANES] lanes
    cdef public double[N_LANES] slopes
    cdef public double[N_LANES] intercepts
    cdef public long long origin, start
    cdef public double sign, energy, score
    cdef public bint pending

    cdef void restart(self, long long origin) noexcept nogil
    @cython.locals(i=Py_ssize_t, k=int, error=vector, calm_error=vector, step=vector, excess=vector)
    cdef Py_ssize_t advance(self, Run run, Py_ssize_t n) noexcept nogil
    cdef void pursue(self, long long t) noexcept nogil
    cdef void review(self, NoiseModel noise) noexcept nogil
    @cython.locals(near=bint)
    cdef bint is_near(self, double wanted_sign) noexcept nogil
    @cython.locals(k=Py_ssize_t, start=cython.longlong, error=double)
    cdef void _pursue(self, long long t, Py_ssize_t side) noexcept nogil
