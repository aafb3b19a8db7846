cimport cython

from streamstep.detection.history cimport History
from streamstep.detection.judge cimport Judge
from streamstep.detection.noise cimport NoiseModel
from streamstep.detection.scan cimport Scan

cdef long long PAUSE, LONE, LEAST_WATCH, OPENING
cdef double UNBROKEN, DWARFS, LARGEST_SCORE, UNMISTAKABLE, SUDDEN


@cython.final
cdef class Moves:
    cdef History history
    cdef NoiseModel noise
    cdef Scan scan
    cdef Judge judge
    cdef public double least_change, least_share, wanted_sign
    cdef public long long first_tick, start, stop, watch_until
    cdef public double sign, before, after, score
    cdef public bint slide, told

    @cython.locals(sudden=bint, lone=bint)
    cdef bint take(self, long long t) noexcept nogil
    cdef void begin(self, long long start, double before, double sign, double score) noexcept nogil
    cdef bint reach(self, double level) noexcept nogil
    cdef bint _continues(self, long long t) noexcept nogil
