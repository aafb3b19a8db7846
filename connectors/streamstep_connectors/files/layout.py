"""All that is decided about a table before its rows are read."""

import itertools
import re
import statistics
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from streamstep_connectors.files.columns import ColumnChoice, choose_columns, number_kind
from streamstep_connectors.files.numbers import decimal_mark, is_number, parse_number
from streamstep_connectors.files.options import DateOrder, ReadOptions
from streamstep_connectors.files.shape import Column, NoDataError, find_columns
from streamstep_connectors.files.table import Table
from streamstep_connectors.files.times import TimeStyle
from streamstep_connectors.service.errors import StreamstepError

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


@dataclass(frozen=True)
class Layout:
    choice: ColumnChoice
    first_row: int
    width: int
    decimal: str
    times: TimeStyle
    zoned: bool  # the times say their offset from UTC

    def __str__(self) -> str:
        facts = [str(self.choice)]
        if self.choice.time:
            numbers = {"year": "years", "serial": "spreadsheet dates", None: None}
            style = numbers.get(self.times.numbers, "epoch times") or _ORDER_NAMES[self.times.order]
            facts.append(self.times.pattern or style)
        return ", ".join(facts + ["decimal commas"] * (self.decimal == ","))

    def wanted(self) -> list[int]:
        choice = self.choice
        columns = itertools.chain(choice.time, [choice.symbol], *choice.prices.values())
        return sorted({column.index for column in columns if column})


def find_layout(
    table: Table, options: ReadOptions, whole_column: Callable[[int, int, int], Iterator[str]]
) -> Layout:
    """`whole_column(index, first_row, width)` reads past the sample, where that can be done."""
    while True:
        try:
            columns, first_row = find_columns(table.sample, table.named)
            break
        except NoDataError:
            if not table.grow_sample():
                raise
    choice = choose_columns(columns, options)
    style, zoned = TimeStyle(), False
    if choice.time:
        rest = whole_column(choice.time[0].index, first_row, len(columns))
        style = _time_style(choice.time[0], options, rest)
        if len(choice.time) > 1 and style.numbers == "year":
            style = TimeStyle()
        cells = map(join_time, *(column.cells[:50] for column in choice.time))
        stamps = list(filter(None, map(style.parse, cells)))
        if not stamps:
            example = join_time(*(column.cells[0] for column in choice.time))[:40]
            raise StreamstepError(
                f"times such as {example!r} in {choice.time[0]} are not understood;"
                " check --date-order, or give --time-format"
            )
        zoned = stamps[0][1] is not None
    decimal = options.decimal or _decimal(table, columns, choice)
    if decimal not in (".", ","):
        raise StreamstepError("--decimal must be . or ,")
    return Layout(choice, first_row, len(columns), decimal, style, zoned)


def join_time(day: str, clock: str = "", day_of_month: str = "") -> str:
    """One cell from a date and a time of day, or from a year, a month and maybe a day."""
    if not clock:
        return day
    day, clock = day.strip().removesuffix(" 00:00:00"), clock.strip()
    if len(day) == 4:
        return f"{day}-{clock}-{day_of_month.strip() or 1}"
    if digits := re.fullmatch(r"(\d\d?)\s?-\s?\d\d|(\d{1,6})", clock):
        text = digits[1] or digits[2]
        text = text.zfill(len(text) + len(text) % 2).ljust(6, "0")
        clock = f"{text[:2]}:{text[2:4]}:{text[4:]}"
    return f"{day} {clock}"


def _decimal(table: Table, columns: list[Column], choice: ColumnChoice) -> str:
    priced = [column for group in choice.prices.values() for column in group][:50]
    prices = [cell for column in priced for cell in column.cells[:2000]]
    numbers = [column for column in columns[:50] if column.kind == "number"]
    others = (
        cell for column in numbers if column not in choice.time for cell in column.cells[:200]
    )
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
        sizes = [
            parse_number(cell.replace(",", "."), ".") for cell in cells[:20] if is_number(cell)
        ]
        return TimeStyle(numbers=number_kind(column, statistics.median(sizes)) or "auto")
    return TimeStyle(options.date_order or _date_order(cells, rest))


def _date_order(cells: list[str], rest: Iterator[str]) -> DateOrder:
    """The order in which most dates can be read. It is an error if several do equally well."""
    misses: dict[DateOrder, int] = {"ymd": 0, "dmy": 0, "mdy": 0}
    doubtful, seen = None, set()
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
                if doubtful is None and len(seen) > 40:
                    return "ymd"
                continue
            if "-" not in cell[:3]:  # a two-digit year comes first only before a dash
                readings["ymd"] = None
            for order, reading in readings.items():
                misses[order] += reading is None
            if len(set(filter(None, readings.values()))) > 1:
                doubtful = doubtful or cell
            if sorted(misses.values())[1] - min(misses.values()) > 20:
                break
        best = [order for order, count in misses.items() if count == min(misses.values())]
        if len(best) == 1 or doubtful is None:
            return best[0]
    flags = " or ".join(f"--date-order {order}" for order in best)
    raise StreamstepError(
        f"dates such as {doubtful!r} can be read in more than one way: give {flags}"
    )
