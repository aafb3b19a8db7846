cimport cython

cdef double LARGEST
cdef dict IN_USE


cdef class Window:
    cdef readonly Py_ssize_t window
    cdef readonly long long n_ticks, n_missing
    cdef long long _first, _floor, _mask
    cdef double _last
    cdef bytearray _storage
    cdef double *_values
    cdef unsigned char *_present

    @cython.final
    cdef inline void _require_ring(self)
    @cython.final
    cdef void _push(self, double x) noexcept nogil
    @cython.final
    cdef void _skip(self) noexcept nogil
    @cython.final
    cdef void _take(self, double x) noexcept nogil
    @cython.final
    cdef long long _oldest(self) noexcept nogil
    @cython.final
    cdef bint _has(self, long long t) noexcept nogil
    @cython.final
    cdef double _at(self, long long t) noexcept nogil
    @cython.final
    @cython.locals(total=double, n=cython.longlong, t=cython.longlong)
    cdef double _mean(self, long long start, long long stop, long long most) noexcept nogil
    @cython.locals(t=cython.longlong, values=double[::1])
    cpdef object _with_gaps(self, long long start)
    @cython.locals(i=Py_ssize_t)
    cpdef void _extend(self, const double[::1] values)
