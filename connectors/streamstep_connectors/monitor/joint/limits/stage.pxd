cimport cython

from streamstep_connectors.monitor.joint.limits.symbol cimport Symbol


@cython.locals(by_code=list, found=list, symbol=Symbol, drops_late=bint, row=Py_ssize_t, code=Py_ssize_t)
cdef list _take_ticks(stage, batch, const int[::1] codes, const long long[::1] times,
                      const double[::1] prices, list contracts, context)
