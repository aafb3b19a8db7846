cimport cython

cdef double LOG_2

@cython.locals(mantissa=double, power=int)
cdef double log(double x) noexcept nogil
