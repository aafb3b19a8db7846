"""The options for reading a file, and the count of the rows that were skipped."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

log = logging.getLogger(__name__)

DateOrder = Literal["dmy", "mdy", "ymd"]
RowOrder = Literal["as-is", "newest-first", "sort"]
TimeUnit = Literal["auto", "s", "ms", "us", "ns"]


@dataclass(frozen=True)
class ReadOptions:
    """Each is a flag of the same name. What is None is worked out from the file."""

    price_column: tuple[str, ...] = ()
    time_column: tuple[str, ...] = ()
    symbol_column: tuple[str, ...] = ()
    contract_column: str | None = None
    symbol: str | None = None
    wide: bool = False
    date_order: DateOrder | None = None
    time_format: str | None = None
    time_unit: TimeUnit = "auto"
    timezone: str | None = None
    row_order: RowOrder | None = None
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    skip_rows: int = 0
    sheet: str | None = None
    table: str | None = None
    query: str | None = None
    unnamed: str | None = None  # no flag: the symbol of a series that has no name, if not "price"
    # No flag: the headers of columns that have named the series in earlier rows of this input.
    earlier_symbol_columns: tuple[str, ...] = ()


class Skips:
    """Rows that gave no tick, counted by reason, with the first of each."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.at_once = False  # log each reason when it first comes up: the end may never come
        self.listener: Callable[[str, int], None] | None = None  # is given each reason and count
        self._firsts: dict[str, str] = {}

    def add(self, reason: str, line: int, cell: str = "", count: int = 1) -> None:
        self.counts[reason] += count
        if reason not in self._firsts:
            self._firsts[reason] = f"line {line}" + (f": {cell[:40]!r}" if cell.strip() else "")
            if self.at_once:
                log.warning("skipping rows with %s, first at %s", reason, self._firsts[reason])
        if self.listener:
            self.listener(reason, count)

    def summary(self) -> str:
        return ", ".join(
            f"{count:,} with {reason} (first at {self._firsts[reason]})"
            for reason, count in self.counts.items()
        )
