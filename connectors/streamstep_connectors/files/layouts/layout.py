"""All that is decided about a table before its rows are read."""

import functools
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from streamstep_connectors.files.grids.table import Block, Table
from streamstep_connectors.files.layouts.columns import ColumnChoice, choose_columns, given_columns
from streamstep_connectors.files.layouts.shape import Column, NoDataError, find_columns
from streamstep_connectors.files.layouts.survey import SpotSamples, with_later_rows
from streamstep_connectors.files.layouts.time_columns import (
    are_compact_days,
    choose_time,
    number_kind,
)
from streamstep_connectors.files.options import DateOrder, ReadOptions
from streamstep_connectors.files.values.numbers import decimal_mark, is_number
from streamstep_connectors.files.values.times import TimeStyle
from streamstep_connectors.messages.instants import DAY, SECOND, to_datetime
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.service.errors import StreamstepError

_NUMBER_NAMES = {"year": "years", "month": "months", "serial": "spreadsheet dates"}
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ZONE_NAMES = {r"\bCES?T\b": "Europe/Brussels", r"\bEES?T\b": "Europe/Athens"}


class DateOrderError(StreamstepError):
    """Day and month could be either way round."""


@dataclass(frozen=True)
class Layout:
    choice: ColumnChoice
    first_row: int
    width: int
    decimal: str
    times: TimeStyle
    zoned: bool  # the times say their offset from UTC
    zone: str | None  # the time zone, if it is known and the times have no offset

    def __str__(self) -> str:
        facts = [str(self.choice)]
        if self.choice.time:
            numbers = self.times.numbers and _NUMBER_NAMES.get(self.times.numbers, "epoch times")
            facts.append(self.times.pattern or numbers or _ORDER_NAMES[self.times.order])
        return ", ".join(facts + ["decimal commas"] * (self.decimal == ","))

    def wanted(self) -> list[int]:
        choice = self.choice
        counters = (each.column for each in choice.periods)
        labels = [*choice.symbol, *filter(None, [choice.contract])]
        columns = itertools.chain(choice.time, counters, labels, *choice.prices.values())
        return sorted({column.index for column in columns})


Rows = Callable[[list[int], int, int], Iterator[Block]]


def find_layout(
    table: Table, options: ReadOptions, all_rows: Rows, spot_samples: SpotSamples
) -> Layout:
    """`all_rows(columns, first_row, width)` reads the table again, where that can be done."""
    while True:
        try:
            columns, first_row = find_columns(table.sample, table.named)
            break
        except NoDataError:
            if not table.grow_sample():
                raise

    def read(wanted: list[int]) -> Iterator[Block]:
        return all_rows(wanted, first_row, len(columns))

    if not table.is_sampled_whole():
        columns = with_later_rows(columns, read, spot_samples)
    given, contract = given_columns(columns, options)  # a contract may be a date: its expiry
    time = choose_time(columns, [c for c in columns if c not in [*given, contract]], options)
    style, zoned, zone = TimeStyle(), False, None
    if time:
        rest = (cell for block in read([time[0].index]) for cell in block.columns[time[0].index])
        style, zoned, zone = _read_times(time, options, rest)

    def times() -> list[int | None]:
        cells = map(join_time, *(column.cells for column in time))
        stamps = map(functools.cache(style.parse), cells)
        return [stamp and stamp[0] - (stamp[1] or 0) * SECOND for stamp in stamps]

    choice = choose_columns(columns, time, times, options)
    for symbol in choice.prices:
        try:
            checked_symbol(symbol)
        except ValueError as error:
            raise StreamstepError(f"{symbol[:40]!r}: {error}") from None
    decimal = options.decimal or _decimal(table, columns, choice)
    if decimal not in (".", ","):
        raise StreamstepError("--decimal must be . or ,")
    return Layout(choice, first_row, len(columns), decimal, style, zoned, zone)


def _read_times(
    time: list[Column], options: ReadOptions, rest: Iterator[str]
) -> tuple[TimeStyle, bool, str | None]:
    """The times' style, whether they have UTC offsets, and if not the flag's or file's zone."""
    style = _time_style(time[0], options, rest)
    if len(time) > 1 and style.numbers == "year":
        style = TimeStyle()
    cells = list(map(join_time, *(column.cells[:50] for column in time)))
    stamps = list(filter(None, map(style.parse, cells)))
    if not stamps:
        raise StreamstepError(
            f"times such as {cells[0][:40]!r} in {time[0]} are not understood;"
            " check --date-order, or give --time-format"
        )
    # Some files name the zone only in the hours of a clock change.
    bracketed = [cell for cell in time[0].cells if cell.endswith("T)") or "T) " in cell]
    if all(offset is not None for _, offset in stamps[: None if bracketed else 1]):
        return style, True, None
    said = " ".join([*time[0].names, *bracketed[:50]])
    zone = next((zone for name, zone in _ZONE_NAMES.items() if re.search(name, said)), None)
    return replace(style, local=True), False, options.timezone or zone


def join_time(day: str, clock: str = "", day_of_month: str = "") -> str:
    """One cell from a date and a time of day, or from a year, a month and maybe a day."""
    if not clock:
        return day
    day, clock = day.strip().removesuffix(" 00:00:00"), clock.strip()
    if len(day) == 4:
        whole = re.fullmatch(r"[QqMm]\d+", clock)
        return f"{day}-{clock}" if whole else f"{day}-{clock}-{day_of_month.strip() or 1}"
    if digits := re.fullmatch(r"(\d\d?)\s?-\s?\d\d|(\d{1,6})", clock):
        text = digits[1] or digits[2]
        text = text.zfill(len(text) + len(text) % 2).ljust(6, "0")
        clock = f"{text[:2]}:{text[2:4]}:{text[4:]}"
    return f"{day} {clock}"


def _decimal(table: Table, columns: list[Column], choice: ColumnChoice) -> str:
    priced = [column for group in choice.prices.values() for column in group][:50]
    prices = [cell for column in priced for cell in column.cells[:2000]]
    numbers = [column for column in columns[:50] if column.kind == "number"]
    others = (cell for c in numbers if c not in choice.time for cell in c.cells[:200])
    commas = any("," in cell for cell in prices if is_number(cell))
    dotted_dates = any(column.cells[0].partition(" ")[0].count(".") == 2 for column in choice.time)
    # Where the prices read both ways, the delimiter tells whose conventions the file follows.
    if commas:
        usual = {";": ",", ",": "."}.get(table.delimiter)
    else:
        usual = None if table.delimiter == ";" and dotted_dates else "."
    return decimal_mark(prices, others, usual)


def _time_style(column: Column, options: ReadOptions, rest: Iterator[str]) -> TimeStyle:
    if options.time_format:
        return TimeStyle(pattern=options.time_format)
    cells = column.filled()
    if column.kind == "number":
        if options.time_unit != "auto":
            return TimeStyle(numbers=options.time_unit)
        if all(map(TimeStyle().parse, filter(is_number, cells[:20]))):
            return TimeStyle()
        if not are_compact_days(cells[:20]):
            return TimeStyle(numbers=number_kind(column) or "auto")
    _refuse_days_without_years(column)
    _refuse_mixed_periods(column)
    return TimeStyle(options.date_order or _date_order(cells, rest))


def _refuse_days_without_years(column: Column) -> None:
    """Mar-24 is a month, but not if Mar-25 comes next and Apr-01 later."""
    parts = [re.fullmatch(r"(\D+)(\d\d)", cell) for cell in dict.fromkeys(column.filled())]
    months = [part[1] for part in parts if part]
    same = sum(a == b for a, b in itertools.pairwise(months))
    if len(months) == len(parts) and same > len(months) / 2:
        raise StreamstepError(
            f"times such as {column.filled()[0]!r} in {column} may be months, or days with no year;"
            " give --time-format, or --time-column none"
        )


def _refuse_mixed_periods(column: Column) -> None:
    """Refuse a table that stacks years, quarters and months. Its years may be read as headers."""
    quarters = [cell for cell in column.cells if re.fullmatch(r"\d{4}\W?Q\d|Q\d\W?\d{4}", cell)]
    last = column.filled()[-1]
    years = [name for name in column.names if re.fullmatch(r"(19|20)\d\d", name)]
    if len(years) > 1 or (quarters and last not in quarters and TimeStyle().parse(last)):
        raise StreamstepError(
            f"times such as {(quarters or years)[0]!r} and {last!r} are of different periods; keep"
            " one kind, or pass over the rows above the last kind with --skip-rows"
        )


def _are_first_days(cells: list[str], order: DateOrder) -> bool:
    """Whether, in this order, all dates are the first of a month, and span several years."""
    stamps = filter(None, map(TimeStyle(order).parse, set(cells)))
    days = [day for local, _ in stamps if not local % DAY and (day := to_datetime(local))]
    return len({day.year for day in days}) > 1 and all(day.day == 1 for day in days)


def _date_order(cells: list[str], rest: Iterator[str]) -> DateOrder:
    """The order in which most dates can be read. It is an error if several do equally well."""
    misses: dict[DateOrder, int] = {"ymd": 0, "dmy": 0, "mdy": 0}
    ambiguous, seen = None, set()
    for more in (cells, rest):
        for cell in more:
            day = (
                cell.strip().partition(" ")[0][:10] if cell[:1].isdigit() and ":" in cell else cell
            )
            if day in seen:
                continue
            seen.add(day)
            readings = {order: TimeStyle(order).parse(cell) for order in misses}
            if readings["ymd"] == readings["dmy"] == readings["mdy"] and readings["ymd"]:
                if ambiguous is None and len(seen) > 40:
                    return "ymd"
                continue
            if "-" not in cell[:3]:  # a two-digit year comes first only before a dash
                readings["ymd"] = None
            for order, reading in readings.items():
                misses[order] += reading is None
            if len(set(filter(None, readings.values()))) > 1:
                ambiguous = ambiguous or cell
            if sorted(misses.values())[1] - min(misses.values()) > 20:
                break
        best = [order for order, count in misses.items() if count == min(misses.values())]
        if len(best) == 1 or ambiguous is None:
            return best[0]
    monthly = [order for order in best if _are_first_days(cells, order)]
    if len(monthly) == 1:
        return monthly[0]
    flags = " or ".join(f"--date-order {order}" for order in best)
    raise DateOrderError(
        f"dates such as {ambiguous!r} can be read in more than one way: give {flags}"
    )
