cimport cython

from streamstep.detection.history cimport History
from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.scan cimport Scan

cdef double HOLDS, RIVAL, STEADY_RIVAL, BEYOND_DOUBT, RAMP_MARGIN, SHORTEST
cdef long long LEAD_IN


@cython.final
cdef class Judge:
    cdef History history
    cdef NoiseModel noise
    cdef Scan scan
    cdef long long patience
    cdef public long long level_start
    cdef long long start
    cdef double length, squares, before, after
    cdef bint slide

    cdef bint upholds(self, long long t) noexcept nogil
    @cython.locals(error=double)
    cdef void _tally(self, long long t) noexcept nogil
    @cython.locals(error=double)
    cdef bint _outweighs_noise(self) noexcept nogil
    cdef void _measure(self, long long t) noexcept nogil
    cdef void _date(self, long long t) noexcept nogil
    cdef bint _is_ramp(self, long long t) noexcept nogil
    cdef bint _has_held(self, long long t) noexcept nogil


cdef double _misfit(double squares, double length) noexcept nogil
