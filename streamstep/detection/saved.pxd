cdef class Saved:
    pass


cdef bint _is_finite(value) except -1
