"""A logarithm that has the same bits on every host. The C library's last digit may differ."""

import cython
from cython.cimports.libc.math import frexp

LOG_2 = 0.6931471805599453


def log(x: float) -> float:
    """The natural logarithm of a positive number, to within 1e-8, by the series for artanh."""
    exponent = cython.declare(cython.int, 0)
    mantissa: float = frexp(x, cython.address(exponent))
    z = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for power in range(13, 0, -2):
        series = series * z * z + 1.0 / power
    return float(exponent * LOG_2 + 2 * z * series)
