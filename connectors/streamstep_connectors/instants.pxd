cimport cython


cpdef long long from_datetime(moment) except *
@cython.locals(size=double, nanoseconds=cython.longlong)
cpdef long long from_epoch(number, str unit=*) except *
cdef long long _checked(instant) except *
