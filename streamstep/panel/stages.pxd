cimport cython

from streamstep.detection.per_tick cimport NO_TIME
from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.saved cimport Saved
from streamstep.panel.loadings cimport Loadings
from streamstep.panel.member cimport MOST_FACTORS, Member
from streamstep.panel.mixture cimport Mixture
from streamstep.panel.regression cimport Regression

cdef long long RECALIBRATE_EVERY
cdef double N_PARTS


@cython.final
cdef class Stages(Saved):
    cdef readonly list members, factors
    cdef readonly Loadings loadings
    cdef readonly Mixture mixture
    cdef Regression regression
    cdef public long long n_ticks, until_recalibration, n_sharing
    cdef public bint timed, in_doubt, wanders
    cdef readonly long long window, patience
    cdef readonly tuple season
    cdef readonly double period_ticks, period_time
    cdef bint white, wants_clock, early
    cdef double[MOST_FACTORS] values, levels
    cdef list found

    @cython.locals(i=Py_ssize_t, found=list, prices=cython.p_const_double)
    cpdef tuple feed(self, const double[:, ::1] rows, const long long[::1] times, Py_ssize_t start)
    @cython.locals(member=Member, factor=Pipeline, i=Py_ssize_t, k=int, n=int, learns=bint, passed=bint, held_from=cython.longlong)
    cdef void _step(self, const double *prices, long long time)
    @cython.locals(factor=Pipeline, k=int, held_from=cython.longlong, passed=bint)
    cdef bint _step_factors(self, long long time) except -1
    cdef void _finish(self, Pipeline pipeline, Py_ssize_t series, long long held_from)
    @cython.locals(member=Member, n=cython.longlong, k=int, before=int)
    cdef void _recalibrate(self)
    @cython.locals(pipeline=Pipeline)
    cdef Pipeline _new_pipeline(self)


cpdef long long held_since(Pipeline pipeline) noexcept
