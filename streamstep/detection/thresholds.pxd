cimport cython

from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.predictors cimport STEADY
from streamstep.detection.saved cimport Saved
from streamstep.detection.tails cimport HORIZONS, N_HORIZONS, Tails

cdef enum:
    N_KNOTS = 7

cdef double LEAST_RISE


@cython.final
cdef class Thresholds(Saved):
    cdef double[N_KNOTS] knots
    cdef double[N_KNOTS] energies
    cdef double[N_KNOTS] kurtosis_costs
    cdef double[N_KNOTS - 1] inverse_gaps
    cdef double skewness_cost, youth_cost, storm_limit
    cdef public double[2 * N_KNOTS] sums
    cdef public double[N_HORIZONS] gaussian_energies

    @cython.locals(independent=bint, smooths=bint)
    cdef void review(self, Tails tails, NoiseModel noise, double activity) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef double at(self, Py_ssize_t side, double length) noexcept nogil
    @cython.locals(k=Py_ssize_t)
    cdef double gaussian_energy(self, double length) noexcept nogil
