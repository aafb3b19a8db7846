cimport cython

cdef enum:
    LONGEST_RUN = 16


@cython.final
cdef class Run:
    cdef double[LONGEST_RUN] values
    cdef double[LONGEST_RUN] misses
    cdef double[LONGEST_RUN] lessons
    cdef double[LONGEST_RUN] least_gains
    cdef double[LONGEST_RUN] uncertainties
    cdef double[LONGEST_RUN] units
    cdef double[LONGEST_RUN] errors
    cdef double[LONGEST_RUN] calm_errors
