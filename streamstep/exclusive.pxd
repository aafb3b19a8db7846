cimport cython


@cython.final
cdef class exclusive:
    cdef object _user, _key
