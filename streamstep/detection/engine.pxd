cimport cython

from streamstep.detection.pipeline cimport Pipeline


cdef class Engine:
    cdef readonly Pipeline _pipeline
    cdef public object _last_break

    cdef double _mean_of_last(self, long long most)
    cdef Pipeline _ready(self)
    cdef object _report(self)
    @cython.locals(i=Py_ssize_t, pipeline=Pipeline)
    cdef list _run(self, const double[::1] values)
