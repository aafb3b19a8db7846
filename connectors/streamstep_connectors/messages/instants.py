"""Inside, a time is a whole number of microseconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta

import cython
from cython.cimports.libc.math import fabs

NO_TIME = -9_223_372_036_854_775_808  # the smallest int64, as in streamstep.times
SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# A day inside what a datetime holds, so that any offset can be applied.
EARLIEST = (datetime(1, 1, 3) - _NAIVE_EPOCH) // _MICROSECOND
LATEST = (datetime(9999, 12, 29) - _NAIVE_EPOCH) // _MICROSECOND

NANOSECONDS = {"s": 1_000_000_000, "ms": 1_000_000, "us": 1000, "ns": 1}
_USUAL_EPOCHS = 2**63


def from_datetime(moment: datetime) -> int:
    """A time without a zone is taken as UTC."""
    return _checked((moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MICROSECOND)


def to_datetime(instant: int) -> datetime | None:
    return None if instant == NO_TIME else _EPOCH + timedelta(microseconds=instant)


def nanoseconds_in(unit: str, size: float) -> int:
    """With "auto", the unit is the one that puts an epoch of this size between 1973 and 5138."""
    if unit != "auto":
        return NANOSECONDS[unit]
    if size < 1e11:
        return 1_000_000_000
    if size < 1e14:
        return 1_000_000
    return 1000 if size < 1e17 else 1


def from_epoch(number: float, unit: str = "auto") -> int:
    # Nearly all epochs fit in C's integers, which makes decoding a message a fifth quicker.
    if type(number) is int and 0 <= number < _USUAL_EPOCHS:
        whole = cython.cast(cython.longlong, number)
        nanoseconds = nanoseconds_in(unit, whole)
        if float(whole) * nanoseconds < 1e19:
            return int(whole // 1000 if nanoseconds == 1 else whole * (nanoseconds // 1000))
    size = fabs(number)
    if not size < 1e21:
        raise ValueError("it is outside the years 1 to 9999")
    nanoseconds = nanoseconds_in(unit, size)
    if isinstance(number, int):
        return _checked(number * int(nanoseconds) // 1000)
    return _checked(round(number * (nanoseconds / 1000.0)))


def _checked(instant: int) -> int:
    if not EARLIEST <= instant <= LATEST:
        raise ValueError("it is outside the years 1 to 9999")
    return instant
