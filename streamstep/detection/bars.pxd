cimport cython

from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.tails cimport N_HORIZONS

cdef enum:
    N_KNOTS = 7
    CALM_KNOT = 4

cdef double[N_KNOTS] CREDITS
cdef double YOUTH, TAIL_COST, SKEW_COST, LEAST_RISE


@cython.final
cdef class Bars:
    cdef readonly double threshold
    cdef double[N_KNOTS] knots
    cdef double[N_KNOTS] energies
    cdef double[N_KNOTS] tail_weights
    cdef public double[2 * N_KNOTS] heights
    cdef double[N_KNOTS - 1] inverse_knots
    cdef double[N_KNOTS - 1] inverse_gaps

    cdef void review(self, NoiseModel noise) noexcept nogil
    cdef double height(self, Py_ssize_t side, Py_ssize_t k, double length) noexcept nogil
