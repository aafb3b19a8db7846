cimport cython

cdef enum:
    LEAF = 8


cdef struct Summary:
    # The block's mean less its first sample: unlike a sum, it keeps its digits at any offset.
    double excess
    # The running sum stays between chord + below and chord + above.
    double above, below
    # Left by the last search of the block: a bound on its atoms' coefficients, at this mean.
    double known_mean, known_coefficient
    # The same for atoms that run from the block into the next, while both have one level.
    double across_mean, across_coefficient


@cython.final
cdef class Blocks:
    cdef Py_ssize_t capacity, leaves, summarised
    cdef const double[::1] values
    cdef double[::1] memory
    cdef Summary *summaries

    cdef void summarise(self, Py_ssize_t stop) noexcept nogil
    @cython.locals(total=double, deviation=double, above=double, below=double, step=double)
    cdef void _summarise_block(self, Py_ssize_t node, Py_ssize_t start, Py_ssize_t size) noexcept nogil
