cimport cython

from streamstep.detection.bars cimport CALM_KNOT, N_KNOTS, Bars
from streamstep.detection.history cimport History
from streamstep.detection.noise cimport NoiseModel

cdef enum:
    N_LANES = 12

cdef double STEEPEST, WARNING


@cython.final
cdef class Scan:
    cdef History history
    cdef readonly Bars bars
    cdef long long longest
    cdef public double[N_LANES] lanes
    cdef public double[N_LANES] slopes
    cdef public double[N_LANES] intercepts
    cdef public long long origin, start
    cdef public double sign, energy, score
    cdef public bint pending

    cdef void restart(self, long long origin) noexcept nogil
    cdef void advance(self, long long t, double error, double calm_error) noexcept nogil
    cdef void review(self, NoiseModel noise) noexcept nogil
    cdef bint is_near(self) noexcept nogil
    @cython.locals(k=Py_ssize_t, start=cython.longlong, error=double)
    cdef void _pursue(self, long long t, Py_ssize_t side) noexcept nogil
