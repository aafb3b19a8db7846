"""Where the data begins in a table, what its columns are called, and what they hold."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from streamstep_connectors.files.grids.table import Row
from streamstep_connectors.files.values.numbers import is_missing, is_number, parse_number
from streamstep_connectors.files.values.times import TimeStyle, is_clock
from streamstep_connectors.service.errors import StreamstepError

Kind = Literal["date", "clock", "number", "text", "empty"]

LOOKED_AT = 120  # rows that decide what a column holds
MOST_COLUMNS = 20_000
STYLES = [TimeStyle("dmy"), TimeStyle("mdy"), TimeStyle("ymd")]


class NoDataError(StreamstepError):
    """There are no rows of data, or none yet."""


@dataclass(frozen=True)
class Column:
    """`names` has a cell from each header row, and `cells` those of the sample's data rows."""

    index: int
    names: list[str]
    kind: Kind
    cells: list[str]

    def __str__(self) -> str:
        name = " ".join(dict.fromkeys(filter(None, self.names)))
        return repr(name[:60]) if name else f"column {self.index + 1}"

    def filled(self) -> list[str]:
        return [cell for cell in self.cells if not is_missing(cell)]

    def numbers(self, most: int | None = None) -> np.typing.NDArray[np.float64]:
        """The first `most` cells as numbers or NaN, by the decimal mark that parses more."""
        readings = np.array([[parse_number(c, mark) for c in self.cells[:most]] for mark in ".,"])
        return np.asarray(readings[np.isnan(readings).sum(axis=1).argmin()])


def find_columns(sample: list[Row], named: bool) -> tuple[list[Column], int]:
    """The columns, and the first row of data."""
    if max(map(len, sample), default=0) > MOST_COLUMNS:
        raise StreamstepError(f"it has over {MOST_COLUMNS:,} columns")
    width, kinds = _kinds(sample[named:])
    if named:
        headers, first_row = sample[:1], 1
    else:
        headers, first_row = _headers(sample, kinds)
        if first_row > len(headers):  # what stands above the table must not describe its columns
            width, kinds = _kinds(sample[first_row:])
    if headers and not named:
        _refuse_split_numbers(headers[-1], sample[first_row : first_row + LOOKED_AT], width)
    width = max([width, *map(len, headers)])
    rows = [row for row in sample[first_row:] if any(row)]
    return [
        Column(
            index,
            [" ".join(_cell(header, index).split()) for header in headers],
            kinds[index] if index < len(kinds) else "empty",
            [_cell(row, index) for row in rows],
        )
        for index in range(width)
    ], first_row


def _cell(row: Row, index: int) -> str:
    return row[index].strip() if index < len(row) else ""


def _kind(cell: str) -> Kind:
    if is_missing(cell):
        return "empty"
    if not re.search(r"\d", cell):
        return "text"
    if is_number(cell) and not re.fullmatch(r"\d{4}-\d\d|\d{8} \d{6,9}", cell):
        return "number"
    if is_clock(cell):
        return "clock"
    return "date" if any(style.parse(cell) for style in STYLES) else "text"


def kind_of(cells: list[str]) -> Kind:
    """What most of the cells that are not empty hold."""
    votes = Counter(kind for kind in map(_kind, dict.fromkeys(cells)) if kind != "empty")
    return votes.most_common(1)[0][0] if votes else "empty"


def _kinds(sample: list[Row]) -> tuple[int, list[Kind]]:
    """The usual width of the rows that hold numbers, and what each column mostly holds."""
    spread = sample[:: max(1, len(sample) // LOOKED_AT)]
    rows = [row for row in spread if any(map(is_number, row))]
    rows = rows or [row for row in sample if any(map(is_number, row))][:LOOKED_AT]
    if not rows:
        raise NoDataError("it has no rows with numbers" if any(map(any, sample)) else "it is empty")
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    kinds: list[Kind] = []
    for index in range(width):
        votes = Counter(_kind(_cell(row, index)) for row in reversed(rows))
        del votes["empty"]
        if not votes:  # a column that starts late, or is seldom filled
            late = (_cell(row, index) for row in sample[len(sample) // 2 :])
            votes[_kind(next((cell for cell in late if not is_missing(cell)), ""))] = 1
        kinds.append(votes.most_common(1)[0][0])
    return width, kinds


def _headers(sample: list[Row], kinds: list[Kind]) -> tuple[list[Row], int]:
    """The rows of names just above the data, and the number of the first row of data."""
    numbers = [index for index, kind in enumerate(kinds) if kind == "number"]
    dated = (index for index, kind in enumerate(kinds) if kind == "date")
    filled = {index: sum(bool(_cell(row, index)) for row in sample[:1000]) for index in dated}
    dates = [index for index, count in filled.items() if 4 * count >= max(filled.values())]

    def is_dated(row: Row) -> bool:
        return any(_kind(_cell(row, index)) == "date" for index in dates)

    def is_data(row: Row) -> bool:
        found = Counter(_kind(_cell(row, index)) for index in numbers)
        return found["number"] > found["text"] and (is_dated(row) or not dates)

    def is_header(row: Row) -> bool:
        names = [_cell(row, index) for index in numbers if not is_missing(_cell(row, index))]
        spans = len(kinds) == 1 or any(map(str.strip, row[1:]))
        return bool(names) and spans and not is_dated(row)

    first = next((k for k, row in enumerate(sample) if is_data(row)), None)
    if first is None:
        raise NoDataError("it has no rows with numbers")
    above = [k for k in range(max(0, first - 200), first) if is_header(sample[k])]
    if not above:
        return [], next(
            (k for k in range(first) if is_dated(sample[k]) and len(sample[k]) > 1), first
        )
    top = above[-1]
    while top - 1 in above and above[-1] - top < 3:
        top -= 1
    headers, first_row = sample[top : above[-1] + 1], above[-1] + 1
    if first_row < first and any(sample[first_row]) and not is_dated(sample[first_row]) and dates:
        # This row names only the date column.
        headers, first_row = [*headers, sample[first_row]], first_row + 1
    return headers, first_row


def _refuse_split_numbers(header: Row, rows: list[Row], width: int) -> None:
    """Rows wider than their header may be prices cut in two at a comma."""
    wider = [row for row in rows if any(map(str.strip, row[len(header) :]))]
    if len(header) < width and len(wider) > len(rows) / 2:
        raise StreamstepError(
            f"its header has {len(header)} cells, but rows such as {wider[0][:8]} have {width};"
            " quote numbers that hold the delimiter, or pass the header with --skip-rows"
        )
