cimport cython

cdef double LOG_2

@cython.locals(mantissa=double, power=int)
cdef double log(double x) noexcept nogil
@cython.locals(exponent=int, rest=double, series=double, power=int)
cdef double exp(double x) noexcept nogil
