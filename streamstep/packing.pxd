cimport cython

cdef long long MISSING, LARGEST_WHOLE
cdef double LARGEST_EXACT
cdef int MOST_DECIMALS, LONGEST_CODE


@cython.locals(wholes=cython.longlong[::1], decimals=int)
cpdef object pack_prices(const double[::1] prices)
cpdef object pack_times(const long long[::1] times)
@cython.locals(price=double, whole=double)
cdef bint _scale(const double[::1] prices, double factor, long long[::1] wholes) noexcept
@cython.locals(first=cython.longlong, unit=cython.longlong, rest=cython.longlong, last=cython.longlong,
               step=cython.longlong, code=cython.longlong, size=Py_ssize_t, buffer=bytearray)
cdef list _pack(const long long[::1] wholes)
@cython.locals(wholes=cython.longlong[::1], last=cython.longlong, count=Py_ssize_t, code=cython.longlong,
               step=cython.longlong, shift=int, byte=cython.uchar)
cdef object _unpack(long long first, long long unit, bytes codes)
