cimport cython

from streamstep_connectors.feeds.values cimport PriceReader, TimeReader

cdef Py_ssize_t DEEPEST
cdef object ABSENT, _quick_json, _astuple


@cython.final
cdef class Decoder:
    cdef object parse, parse_flat, fields, value_of, price_name, message
    cdef PriceReader price_reader
    cdef TimeReader time_reader
    cdef list unwrap, only, skip, symbol_paths, price_paths, ask_paths, time_paths, time_names
    cdef Py_ssize_t max_bytes
    cdef bint sorts
    cdef dict places
    cdef list contract_paths, contracts
    cdef str contract
    cdef list symbols, columns, faults
    cdef int[::1] codes
    cdef long long[::1] times
    cdef double[::1] prices
    cdef Py_ssize_t[::1] rows
    cdef Py_ssize_t n_ticks, n_skipped, n_missing

    @cython.locals(row=Py_ssize_t)
    cpdef object decode(self, list records)
    @cython.locals(flat=tuple)
    cdef _take_message(self, record, Py_ssize_t row)
    cdef _take_tick(self, item, record, Py_ssize_t row)
    cdef _add(self, symbol, time, double price, record, Py_ssize_t row)
    cdef int _code(self, symbol, record) except -1
    cdef _make_room(self, Py_ssize_t size)
    cdef _parse(self, value, record)
    cdef _unwrapped(self, content)
    @cython.locals(named=bint)
    cdef bint _is_passed_over(self, dict item, bint priceless) except -1
    @cython.locals(path=tuple, name=str)
    cdef _find(self, item, list paths)
