cimport cython

from streamstep_connectors.messages.instants cimport from_datetime
from streamstep_connectors.messages.instants cimport from_epoch

cdef long long NO_TIME
cdef Py_ssize_t DEEPEST
cdef double UNDEFINED_PRICE
cdef object ABSENT, _quick_json, _astuple


@cython.final
cdef class Decoder:
    cdef object parse, parse_flat, fields, value_of, price_name, scale, message
    cdef str time_unit, unit
    cdef double most_days
    cdef list unwrap, only, skip, symbol_paths, price_paths, ask_paths, time_paths, time_names
    cdef double times_by, divided_by
    cdef Py_ssize_t max_bytes
    cdef bint encoded, fixed, sorts
    cdef dict places
    cdef list contract_paths, contracts
    cdef str contract
    cdef list symbols, columns, faults
    cdef int[::1] codes
    cdef long long[::1] times
    cdef double[::1] prices
    cdef Py_ssize_t[::1] rows
    cdef Py_ssize_t n_ticks, n_skipped, n_missing
    cdef object last_text, last_time

    @cython.locals(row=Py_ssize_t)
    cpdef object decode(self, list records)
    @cython.locals(flat=tuple)
    cdef _take_message(self, record, Py_ssize_t row)
    cdef _take_tick(self, item, record, Py_ssize_t row)
    cdef _add(self, symbol, time, double price, record, Py_ssize_t row)
    cdef inline double _scaled(self, double number) noexcept
    cdef double _price(self, written) except? -1
    @cython.locals(days=bint)
    cdef long long _time(self, written, record) except *
    cdef int _code(self, symbol, record) except -1
    cdef _make_room(self, Py_ssize_t size)
    cdef _parse(self, value, record)
    cdef _unwrapped(self, content)
    @cython.locals(named=bint)
    cdef bint _is_passed_over(self, dict item, bint priceless) except -1
    @cython.locals(path=tuple, name=str)
    cdef _find(self, item, list paths)
