cimport cython

from streamstep.detection.limits cimport WILD
from streamstep.detection.predictors cimport STEADY, Predictors
from streamstep.detection.saved cimport Saved
from streamstep.detection.variance cimport Variance
from streamstep.detection.warmup cimport Warmup

cdef double FIRST_AGE, LARGEST_ERROR


@cython.final
cdef class NoiseModel(Saved):
    cdef readonly Warmup warmup
    cdef readonly Predictors predictors
    cdef readonly Variance variance
    cdef public bint warm
    cdef public double age, ticks, unseen, wild, leap, usual
    cdef bint white
    cdef double unit, precision, certainty, calm_unit, storm

    cdef void start(self, double first, double activity, bint binary)
    cdef double error(self, double x) noexcept nogil
    cdef bint is_wild(self, double x) noexcept nogil
    cdef double learn(self, double x, bint doubted) noexcept nogil
    cdef void learn_spikes(self, double size, double count, double x) noexcept nogil
    cdef void restart(self, double level, double count, double energy) noexcept nogil
    cdef void review(self, double activity, bint warned) noexcept nogil
    cdef double step_variance(self) noexcept nogil
    cdef double wander(self) noexcept nogil
    cdef inline void _set_calm_unit(self) noexcept nogil
    cdef inline void _predict(self) noexcept nogil
