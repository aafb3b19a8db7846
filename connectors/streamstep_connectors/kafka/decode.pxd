cimport cython

cdef long long NO_TIME


@cython.final
cdef class Decoder:
    cdef object parse, fields, time_unit
    cdef list unwrap, only, symbol_paths, price_paths, time_paths
    cdef double times_by, divided_by
    cdef Py_ssize_t max_bytes
    cdef bint encoded
    cdef dict places
    cdef list symbols, codes, times, prices, rows, faults
    cdef Py_ssize_t n_skipped, n_missing
    cdef object last_text, last_time

    @cython.locals(row=Py_ssize_t)
    cpdef object decode(self, list records)
    cdef _take_message(self, record, Py_ssize_t row)
    @cython.locals(price=double)
    cdef _take_tick(self, item, message, record, Py_ssize_t row)
    cdef double _price(self, written, message) except? -1
    cdef object _time(self, written, record)
    cdef object _code(self, symbol, record)


@cython.locals(path=tuple)
cdef object _find(item, list paths)
