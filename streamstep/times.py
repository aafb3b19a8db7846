"""Turning the times that users hand over into whole microseconds since 1970, in UTC."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Time: TypeAlias = datetime | date | np.datetime64 | None
Times: TypeAlias = ArrayLike | Iterable[Time] | None

NO_TIME = int(np.iinfo(np.int64).min)  # numpy's NaT

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)


def as_microseconds(time: Any, place: str, index: int) -> int:
    """A time without a zone is taken as UTC. An error names it by `place.format(index)`."""
    if time is None or (isinstance(time, date) and time != time):  # pandas.NaT, without pandas
        return NO_TIME
    if isinstance(time, datetime):
        return (time - (_EPOCH.replace(tzinfo=UTC) if time.tzinfo else _EPOCH)) // _MICROSECOND
    if isinstance(time, date | np.datetime64):
        return int(np.array(time, "datetime64[us]").astype(np.int64))
    raise TypeError(f"{place.format(index)} is {time!r:.40}, which is not a datetime or datetime64")


def as_instants(times: Times, count: int) -> NDArray[np.int64] | None:
    """A contiguous array of `count` times, in which missing ones are NO_TIME."""
    if times is None:
        return None
    if getattr(getattr(times, "dtype", None), "tz", None):  # pandas would give an object for each
        times = times.to_numpy("datetime64[us]")  # type: ignore[union-attr]
    array = np.asarray(list(times) if isinstance(times, Iterator) else times)
    if array.shape != (count,):
        raise ValueError(f"there are {count:,} values, but times has shape {array.shape}")
    if array.dtype.kind == "M":
        return np.ascontiguousarray(array, "datetime64[us]").view(np.int64)
    instants = [as_microseconds(time, "times[{}]", i) for i, time in enumerate(array.tolist())]
    return np.array(instants, np.int64)


def index_times(values: object) -> Any:
    """The DatetimeIndex of a pandas Series, or None."""
    index = getattr(values, "index", None)
    return index if getattr(getattr(index, "dtype", None), "kind", "") == "M" else None
