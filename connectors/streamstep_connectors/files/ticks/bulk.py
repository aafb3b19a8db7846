"""Short cuts through polars for long columns.

Each reads only the plain cells, and leaves the rest to the parsers of single cells, which say what
a cell means.
"""

import itertools
import re
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.files.layouts.layout import join_time
from streamstep_connectors.files.values.times import TimeStyle
from streamstep_connectors.messages.instants import NO_TIME, SECOND, nanoseconds_in

if TYPE_CHECKING:
    import polars as pl

Times = tuple[NDArray[np.int64], NDArray[np.int32]]

_DATES = {
    "ymd": ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d"],
    "dmy": ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"],
    "mdy": ["%m/%d/%Y", "%m-%d-%Y"],
}
_CLOCKS = [
    "%H:%M:%S",
    "%H:%M:%S%.3f",
    "%H:%M:%S%.6f",
    "%H:%M:%S%.f",
    "%H:%M",
    "%H%M%S",
    "%H%M%S%3f",
]
_ZONE = re.compile(r":[\d.]+(Z|[-+]\d\d(:\d\d)?)$")
_EARLIEST, _LATEST = -(2**52), 2**52  # 1827 to 2112; polars would take "24" for the year 24


def numbers(cells: "pl.Series", decimal: str) -> NDArray[np.float64]:
    if decimal == ",":
        cells = cells.str.replace_many([",", "."], [".", "?"])
    values = cells.cast(float, strict=False)
    if values.null_count() > len(cells) // 100:
        values = cells.str.strip_chars(" ").str.strip_prefix("$").cast(float, strict=False)
    return values.to_numpy(writable=True)


def encode(cells: "pl.Series") -> tuple[list[str], NDArray[np.int32]]:
    import polars as pl

    distinct = cells.unique(maintain_order=True)
    codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy()
    return distinct.to_list(), codes.astype(np.int32)


def blank_rows(columns: list[Any]) -> NDArray[np.bool_]:
    return np.logical_and.reduce([(cells == "").to_numpy() for cells in columns])  # type: ignore[no-any-return]


def times(parts: list[Any], style: TimeStyle) -> Times | None:
    """Times and offsets, by the first format that agrees with `style` on a few of the cells."""
    if style.pattern or style.numbers in ("year", "month", "serial"):
        return None
    if style.numbers:
        return _epochs(parts[0], style.numbers) if len(parts) == 1 else None
    places = np.linspace(0, len(parts[0]) - 1, 9).astype(int)
    probes = [part.gather(places) for part in parts]
    stamps = [style.parse(join_time(*cells)) for cells in zip(*probes, strict=True)]
    wanted = np.array([s[0] - (s[1] or 0) * SECOND if s else NO_TIME for s in stamps])
    first = next((join_time(*c) for *c, s in zip(*probes, stamps, strict=True) if s), "")
    zone = len(found_zone[1]) if (found_zone := _ZONE.search(first)) else 0
    clocks = ["", *map("".join, itertools.product(" T", _CLOCKS))]
    for date, clock in itertools.product(_DATES[style.order], clocks):
        found = _formatted(probes, date + clock, zone)[0]
        read = found != NO_TIME
        if read.sum() > len(places) / 2 and (found == wanted)[read].all():
            return _formatted(parts, date + clock, zone)
    return None


def _formatted(parts: list[Any], pattern: str, zone: int) -> Times:
    """`zone` is how many characters at the end of a cell give its offset."""
    cells = parts[0] if len(parts) == 1 else parts[0] + " " + parts[1]
    offsets = np.zeros(len(cells), np.int32)
    known = np.ones(len(cells), bool)
    if zone:
        suffixes, codes = encode(cells.str.tail(zone))
        stamps = [TimeStyle().parse(f"2000-01-01T00:00:00{suffix}") for suffix in suffixes]
        known = np.array([stamp is not None and stamp[1] is not None for stamp in stamps])[codes]
        offsets = np.array([(stamp and stamp[1]) or 0 for stamp in stamps], np.int32)[codes]
        cells = cells.str.head(-zone)
    parsed = cells.str.to_datetime(pattern, time_unit="us", strict=False, cache=False)
    local = parsed.to_physical().fill_null(NO_TIME).to_numpy()
    known &= (local > _EARLIEST) & (local < _LATEST)
    return np.where(known, local - offsets * np.int64(SECOND) if zone else local, NO_TIME), offsets


def _epochs(cells: "pl.Series", unit: str) -> Times:
    numbers = cells.cast(int, strict=False).fill_null(-1).to_numpy()
    per_unit = nanoseconds_in(unit, numbers[len(numbers) // 2])
    # From 1974 to 2112, where no other unit could be meant.
    known = (numbers > 12 * 10**16 // per_unit) & (numbers < 1000 * _LATEST // per_unit)
    micros = numbers // 1000 if per_unit == 1 else numbers * (per_unit // 1000)
    return np.where(known, micros, NO_TIME), np.zeros(len(cells), np.int32)
