cimport cython

from streamstep.detection.run cimport Run

cdef double FAST, MEDIUM, SLOW, CALM, CAP, SHIFT, RESTART
cdef double FIT_DECAY, PRIOR, EASING, LEAD, CALM_LIMIT, TINY


@cython.final
cdef class Scale:
    cdef public double variance, fast, medium, slow, calm, covariation, variation
    cdef public double fast_gain, medium_gain, slow_gain, calm_gain, slow_count
    cdef public double cap, weight, slow_precision, calm_unit, boost
    cdef double[7] before

    cdef void start(self, double variance, double count) noexcept nogil
    @cython.locals(i=Py_ssize_t)
    cdef Py_ssize_t standardise(self, Run run, Py_ssize_t n, double low, double high, bint learns) noexcept nogil
    cdef void undo(self) noexcept nogil
    cdef void review(self, double activity, double age, double ticks) noexcept nogil
