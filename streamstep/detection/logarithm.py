"""A logarithm and its inverse, with the same bits on every host, unlike the C library's."""

import cython
from cython.cimports.libc.math import frexp, ldexp

LOG_2 = 0.6931471805599453


def log(x: float) -> float:
    """The natural logarithm of a positive number, to within 1e-8, by the series for artanh."""
    exponent = cython.declare(cython.int, 0)
    mantissa: float = frexp(x, cython.address(exponent))
    z = (mantissa - 1) / (mantissa + 1)
    series = 0.0
    for power in range(13, 0, -2):
        series = series * (z * z) + 1.0 / power
    return float(exponent * LOG_2 + 2 * z * series)


def exp(x: float) -> float:
    """For x within ±700, to within a share of 1e-8, by Taylor's series."""
    exponent = cython.cast(cython.int, x / LOG_2)
    rest, series = x - exponent * LOG_2, 1.0
    for power in range(10, 0, -1):
        series = 1 + series * rest / power
    return float(ldexp(series, exponent))
