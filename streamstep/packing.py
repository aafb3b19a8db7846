"""Prices and times in few bytes, without loss.

Whole numbers are packed as `[first, unit, codes]`. There is a code for each number, in base 128
with the low digits first: 0 if it is missing, and otherwise 1 more than the zigzag code (0, -1, 1,
-2, ... as 0, 1, 2, 3, ...) of its difference from the number before, in units. Prices that have few
decimals are `[decimals, first, unit, codes]`. All else stays little-endian float64 or int64.
"""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, copysign, fabs, rint
from numpy.typing import NDArray

from streamstep.series import Floats

MISSING = np.iinfo(np.int64).min
LARGEST_WHOLE = 2**60  # so that no difference or code overflows
LARGEST_EXACT = 2.0**53
MOST_DECIMALS = 9
LONGEST_CODE = 9  # bytes

Packed = bytes | list[Any]


def pack_prices(prices: Floats) -> Packed:
    """NaN is a missing price."""
    wholes = np.empty(len(prices), np.longlong)
    for decimals in range(MOST_DECIMALS + 1):
        if _scale(prices, 10.0**decimals, wholes):
            return [decimals, *_pack(wholes)]
    return np.asarray(prices).astype("<f8", copy=False).tobytes()


def unpack_prices(packed: Packed) -> Floats:
    if isinstance(packed, bytes):
        return np.frombuffer(packed, "<f8").astype(np.float64)
    decimals, first, unit, codes = packed
    if not 0 <= decimals <= MOST_DECIMALS:
        raise ValueError("the packed prices have too many decimals")
    wholes = _unpack(first, unit, codes)
    return np.where(wholes == MISSING, NAN, wholes / float(10**decimals))


def pack_times(times: NDArray[np.int64]) -> Packed:
    """The least int64 is a missing time."""
    for i in range(len(times)):
        if times[i] != MISSING and not -LARGEST_WHOLE < times[i] < LARGEST_WHOLE:
            return np.asarray(times).astype("<i8", copy=False).tobytes()
    return _pack(times)


def unpack_times(packed: Packed) -> NDArray[np.int64]:
    if isinstance(packed, bytes):
        return np.frombuffer(packed, "<i8")
    first, unit, codes = packed
    return _unpack(first, unit, codes)


def _scale(prices: Floats, factor: float, wholes: NDArray[np.int64]) -> bool:
    """Fill `wholes` with the prices times a factor, if dividing gives each one back."""
    for i in range(len(prices)):
        price, whole = prices[i], rint(prices[i] * factor)
        if price != price:
            wholes[i] = MISSING
        elif fabs(whole) < LARGEST_EXACT and whole / factor == price:
            if price == 0 and copysign(1.0, price) < 0:
                return False
            wholes[i] = cython.cast(cython.longlong, whole)
        else:
            return False
    return True


def _pack(wholes: NDArray[np.int64]) -> list[Any]:
    first, last, unit = MISSING, 0, 0
    for i in range(len(wholes)):
        if wholes[i] != MISSING and unit != 1:
            if first == MISSING:
                first = last = wholes[i]
            rest, last = max(wholes[i] - last, last - wholes[i]), wholes[i]
            while unit and unit != rest:  # Euclid's algorithm
                rest, unit = unit, rest % unit
            unit = rest
    first, unit = 0 if first == MISSING else first, max(unit, 1)
    buffer = bytearray(LONGEST_CODE * len(wholes))
    last, size = first, 0
    for i in range(len(wholes)):
        code = 0
        if wholes[i] != MISSING:
            step, last = wholes[i] - last, wholes[i]
            if unit != 1:
                step = 1 if step == unit else step // unit  # most steps need no division
            code = 1 + (2 * step if step >= 0 else -2 * step - 1)
        while code >= 128:
            buffer[size] = 128 + (code & 127)
            code, size = code >> 7, size + 1
        buffer[size] = code
        size += 1
    return [first, unit, bytes(buffer[:size])]


def _unpack(first: int, unit: int, codes: bytes) -> NDArray[np.int64]:
    array = np.empty(len(codes), np.longlong)
    wholes, last, count, code, shift = array, first, 0, 0, 0
    for byte in codes:
        code += cython.cast(cython.longlong, byte & 127) << shift
        shift += 7
        if byte < 128:
            step = (code >> 1) * (1 if code & 1 else -1)
            if not fabs(last + cython.cast(cython.double, step) * unit) <= 2.0 * LARGEST_WHOLE:
                raise ValueError("a packed number is out of range")
            last += step * unit
            wholes[count] = last if code else MISSING
            count, code, shift = count + 1, 0, 0
        elif shift == 7 * LONGEST_CODE:
            break
    if shift:
        raise ValueError("a packed number has no end")
    return array[:count]
