cimport cython

from streamstep.detection.per_tick cimport Screen, Season
from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.saved cimport Saved
from streamstep.fitting.window cimport Window
from streamstep.panel.recent cimport RecentErrors

cdef enum:
    MOST_FACTORS = 8

cdef double LARGEST, ROUNDING, YOUNG, MOST_LEVERAGE


@cython.final
cdef class Member(Saved):
    cdef readonly Pipeline pipeline
    cdef readonly Window prices
    cdef readonly Screen repeats
    cdef readonly Season season
    cdef public double[MOST_FACTORS] loadings, anchors, products, squares
    cdef readonly RecentErrors recent
    cdef public double common, gap, variance, weight, count, steadiness
    cdef public long long last_tick
    cdef public bint rolls
    cdef bint present, fitted, is_outlier
    cdef double price, predicted, error, residual, leverage, unit, unexplained

    @cython.locals(k=int)
    cdef void begin(self, double price, long long time, const double *factors, int n_factors) noexcept
    cdef bint judge(self, double residual, double leverage) noexcept
    @cython.locals(k=int, due=bint)
    cdef bint finish(self, long long time, const double *factors, int n_factors) except -1
    @cython.locals(k=int)
    cdef void anchor(self, const double *levels, int n_factors) noexcept
    cdef void note_loadings(self)
    cdef void doubt_level(self) noexcept
    cdef bint was_learnt(self) noexcept
    cpdef double own_variance(self) noexcept
    @cython.locals(k=int)
    cdef double _remainder(self, const double *factors, int n_factors) noexcept
