cimport cython

cdef object _USUAL_EPOCHS


cpdef long long from_datetime(moment) except *
cpdef long long nanoseconds_in(str unit, double size) except *
@cython.locals(size=double, whole=cython.longlong, nanoseconds=cython.longlong)
cpdef long long from_epoch(number, str unit=*) except *
cdef long long _checked(instant) except *
