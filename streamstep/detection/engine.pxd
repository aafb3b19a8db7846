cimport cython

from streamstep.detection.pipeline cimport Pipeline
from streamstep.detection.per_tick cimport NO_TIME

cdef dict IN_USE


cdef class Engine:
    cdef readonly Pipeline _pipeline

    @cython.final
    cdef inline Pipeline _ready(self)
    @cython.final
    @cython.locals(i=Py_ssize_t, pipeline=Pipeline, changes=list, clock=cython.p_const_longlong)
    cdef list _run(self, const double[::1] values, const long long[::1] times)


@cython.locals(by_calendar=bint)
cdef bint _lacks_times(Pipeline pipeline) noexcept
