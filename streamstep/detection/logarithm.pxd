cimport cython

cdef double LOG_2

cdef Py_ssize_t octave(double x) noexcept nogil
@cython.locals(mantissa=double, power=int)
cdef double log(double x) noexcept nogil
