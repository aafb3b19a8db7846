"""Inside, a time is a whole number of microseconds since 1970 in UTC."""

from datetime import UTC, datetime, timedelta

NO_TIME = -(2**63)
SECOND = 1_000_000
HOUR = 3600 * SECOND
DAY = 24 * HOUR

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)

# A day inside what a datetime holds, so that any offset can be applied.
EARLIEST = (datetime(1, 1, 3) - _NAIVE_EPOCH) // _MICROSECOND
LATEST = (datetime(9999, 12, 29) - _NAIVE_EPOCH) // _MICROSECOND

NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}


def from_datetime(moment: datetime) -> int:
    """A time without a zone is taken as UTC."""
    return _checked((moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)) // _MICROSECOND)


def to_datetime(instant: int) -> datetime | None:
    return None if instant == NO_TIME else _EPOCH + timedelta(microseconds=instant)


def from_epoch(number: float, unit: str = "auto") -> int:
    """With "auto", the unit is the one that puts the time between 1973 and 5138."""
    if not abs(number) < 1e21:
        raise ValueError("it is outside the years 1 to 9999")
    if unit == "auto":
        size = abs(number)
        unit = "s" if size < 10**11 else "ms" if size < 10**14 else "us" if size < 10**17 else "ns"
    if isinstance(number, int):
        return _checked(number * NANOSECONDS[unit] // 1000)
    return _checked(round(number * (NANOSECONDS[unit] / 1000)))


def _checked(instant: int) -> int:
    if not EARLIEST <= instant <= LATEST:
        raise ValueError("it is outside the years 1 to 9999")
    return instant
