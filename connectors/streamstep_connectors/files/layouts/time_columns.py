"""Which columns hold the time."""

import itertools
import logging
import re

import numpy as np

from streamstep_connectors.files.layouts.names import is_called, mentions, named
from streamstep_connectors.files.layouts.shape import STYLES, Column
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.values.numbers import parse_number
from streamstep_connectors.files.values.times import TimeStyle, is_part_of_year
from streamstep_connectors.messages.instants import nanoseconds_in
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

_TIME_WORDS = "time|timestamp|date|datetime|datum|day|ts|t|epoch|unix|year|month|period|zeit"


def choose_time(columns: list[Column], free: list[Column], options: ReadOptions) -> list[Column]:
    """The columns that make up the time, largest unit first; or none."""
    if options.time_column == ("none",):
        return []
    if options.time_column:
        return [named(columns, name, "--time-column") for name in options.time_column]
    stamps = [column for column in free if _holds_times(column, len(columns), options)]
    if not stamps:
        for column in free:
            dashed = any("-" in cell[1:] for cell in column.filled()[:20])
            unread = column.kind == "text" or dashed
            if unread and is_called(column, "date|time|timestamp|datetime"):
                example = column.filled()[0][:40]
                raise StreamstepError(
                    f"times such as {example!r} in {column} are not understood;"
                    " give --time-format, or --time-column none"
                )
            if is_called(column, "time|timestamp") and _are_serial_days(column):
                log.warning(
                    "%s may hold spreadsheet dates or seconds, so the ticks get no times;"
                    " call it date, or give --time-unit s",
                    column,
                )
        return []
    day = min(stamps, key=_rank_as_time)
    if day.kind == "number" and number_kind(day) == "year":
        month = next(filter(_holds_parts_of_years, free), None)
        parts = month, next((column for column in free if is_called(column, "day")), None)
        return [day, *itertools.takewhile(bool, parts)]  # type: ignore[list-item]
    clocks = [column for column in free if _holds_clocks(column, day)]
    return [day, *clocks[:1]] if ":" not in day.filled()[0] else [day]


def _rank_as_time(column: Column) -> tuple[bool, ...]:
    """Sort key for columns of times: the lowest is taken as the ticks' time."""
    return (
        mentions(column, "expiry|expiration|maturity|delivery month|contract"),
        "T" not in column.names,  # in trade feeds, T is the time of the trade, and t may be its id
        not mentions(column, _TIME_WORDS),
        column.kind != "date",
    )


def _holds_times(column: Column, n_columns: int, options: ReadOptions) -> bool:
    cells = column.filled()[:20]
    if options.time_format:
        return any(map(TimeStyle(pattern=options.time_format).parse, cells))
    if column.kind != "number":
        return column.kind == "date"
    called = is_called_time(column)
    first = column.index == 0 and n_columns > 1 and not mentions(column, "price|close|id|value")
    if not mentions(column, "price|close|id|value|volume") and are_compact_days(cells):
        return True
    if not (called or first or (n_columns > 2 and not any(column.names))):
        return False
    kind, middle = number_kind(column), _typical(column)
    if (called and (options.time_unit != "auto" or kind)) or (first and kind in ("year", "month")):
        return True
    return is_epoch(middle) or (first and all(map(TimeStyle().parse, cells)))


def is_epoch(number: float) -> bool:
    """Whether it is a time from 1989 to 2096, in seconds or a smaller unit."""
    return 6e8 < number * nanoseconds_in("auto", number) / 1e9 < 4e9


def is_called_time(column: Column) -> bool:
    return mentions(column, _TIME_WORDS) and not mentions(column, "price|close")


def number_kind(column: Column) -> str | None:
    """What the numbers in a time column count, going by its name and their size."""
    typical, cells = _typical(column), column.filled()[:200]
    if all(re.fullmatch(r"(1[89]|20)\d\d(\.?(0[1-9]|1[0-2])|\.1)", cell) for cell in cells):
        return "month"
    if 1000 <= typical < 3000 and (mentions(column, "year|date") or are_years(cells)):
        return "year"
    if _are_serial_days(column) and mentions(column, "date|datum|datetime"):
        return "serial"
    return "auto" if typical > 1e7 else None


def _are_serial_days(column: Column) -> bool:
    return 10_000 < _typical(column) < 80_000


def are_years(cells: list[str]) -> bool:
    """Whether these count three or more years one by one, up or down."""
    if not all(re.fullmatch(r"(1[89]|20)\d\d", cell) for cell in cells):
        return False
    years = list(map(int, dict.fromkeys(cells)))
    return len(years) > 2 and set(np.diff(years)) in ({1}, {-1})


def are_compact_days(cells: list[str]) -> bool:
    """Such as 20240115 or 15012024. A spreadsheet may have dropped a leading zero."""
    digits = len(cells) > 4 and all(re.fullmatch(r"\d{7,8}", cell) for cell in cells)
    return digits and any(all(map(style.parse, cells)) for style in STYLES)


def _typical(column: Column) -> float:
    sizes = [parse_number(cell.replace(",", "."), ".") for cell in column.filled()[:20]]
    return 0.0 if np.isnan(sizes).all() else float(np.nanmedian(sizes))


def _holds_parts_of_years(column: Column) -> bool:
    cells = column.filled()[:50] if column.kind == "text" else []
    # Some rows may be of a whole year.
    spelt = sum(map(is_part_of_year, cells)) > len(cells) * 3 / 4
    return spelt or is_called(column, "month")


def _holds_clocks(column: Column, day: Column) -> bool:
    """Whether it has times of day. They may have no colon: HHMMSS, HHMM or just hours."""
    cells = column.filled()
    hourly = mentions(column, "hour|hora|heure|stunde") and all(len(c) < 4 for c in cells[:50])
    if column.kind == "clock" or column == day or not (hourly or is_called(column, "time|hours?")):
        return column.kind == "clock"
    if not cells or not all(re.fullmatch(r"\d{1,6}|\d\d\s?-\s?\d\d", cell) for cell in cells[:20]):
        return False
    if len({(len(cell) + 1) // 2 for cell in cells if cell.isdecimal() and int(cell)}) > 1:
        raise StreamstepError(
            f"times of day in {column} have lost their leading zeros, so 100 may be 00:01 or 01:00;"
            f" give --time-column {day.index + 1} to do without them"
        )
    return True
