cimport cython

from streamstep.detection.pipeline cimport Pipeline
from streamstep.fitting.window cimport Window
from streamstep.panel.member cimport Member


@cython.locals(t=cython.longlong, n=cython.longlong, most=cython.longlong, window=Window)
cpdef double price_between(Member member, Pipeline factor, long long start, long long stop)
@cython.locals(window=Window)
cpdef double change_between(Pipeline pipeline, long long since, long long start, long long reached, long long stop)
cpdef long long memory_of(Pipeline pipeline)
cdef bint _is_spike(Window window, long long t) noexcept
