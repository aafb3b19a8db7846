cimport cython

from streamstep.detection.per_tick cimport CALM_RING, RING, Timeline
from streamstep.detection.pipeline cimport Pipeline
from streamstep.fitting.window cimport Window

cdef enum:
    N_DEPTHS = 4
    MOST_AHEAD = 16
    SHAPES = 192

cdef void prefetch_stages(Pipeline pipeline, int depth, Py_ssize_t n_ticks) noexcept nogil
cdef void _stages(Pipeline pipeline) noexcept nogil
@cython.locals(t=cython.longlong)
cdef void _parts(Pipeline pipeline, Py_ssize_t n_ticks) noexcept nogil
cdef void _clock_parts(Pipeline pipeline) noexcept nogil
cdef void _fetch(object part, void *last) noexcept nogil
cdef char *_start(object part) noexcept nogil
