"""Which of a workbook's sheets are read: that with the most data, and all with its columns."""

import logging
from typing import NamedTuple

from streamstep_connectors.files.grids.grid import Grid
from streamstep_connectors.files.grids.table import SAMPLE, Row
from streamstep_connectors.files.layouts.names import SHEET, named
from streamstep_connectors.files.layouts.shape import find_columns
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)


class Sheet(NamedTuple):
    """A sheet of a workbook. `shape` is empty if it has no data."""

    name: str
    rows: list[Row]
    first_row: int
    shape: list[str]  # each column's last header cell that is not empty
    has_prices: bool  # the columns that --price-column asks for

    def n_data_rows(self) -> int:
        return sum(map(any, self.rows[self.first_row :])) if self.shape else -1


def grid_of(given: list[tuple[str, list[Row]]], options: ReadOptions) -> Grid:
    sheets = [_sheet(name, rows, options) for name, rows in given]
    main = max(sheets, key=lambda sheet: (sheet.has_prices, sheet.n_data_rows()))
    alike = [
        s
        for s in sheets
        if s is main or (s.shape == main.shape and main.first_row and any(main.shape))
    ]
    if others := [s.name for s in sheets if s not in alike and s.n_data_rows() > 1]:
        log.warning("left out sheets of another shape: %s; --sheet takes one", _listed(others))
    first_line = 1 + options.skip_rows
    if len(alike) == 1:
        lines = range(first_line, first_line + len(main.rows))
        return Grid(main.rows, lines, place=f"sheet {main.name!r}")
    width = len(main.shape)
    top = [[*row[:width], ""] for row in main.rows[: main.first_row]]
    next(row for row in reversed(top) if any(row))[-1] = SHEET
    rows, numbers = top, list(range(first_line, first_line + len(top)))
    for sheet in alike:
        for line, row in enumerate(sheet.rows[sheet.first_row :], first_line + sheet.first_row):
            if any(row):
                rows.append([*row[:width], sheet.name])
                numbers.append(line)
    return Grid(rows, numbers, place=f"sheets {_listed([sheet.name for sheet in alike])}")


def _sheet(name: str, rows: list[Row], options: ReadOptions) -> Sheet:
    try:
        columns, first_row = find_columns(rows[:SAMPLE], named=False)
    except StreamstepError:
        return Sheet(name, rows, 0, [], has_prices=False)
    shape = [next(filter(None, reversed(column.names)), "") for column in columns]
    while len(shape) > 1 and not shape[-1] and columns[len(shape) - 1].kind == "empty":
        shape.pop()
    try:
        for wanted in options.price_column:
            named(columns, wanted, "")
    except StreamstepError:
        return Sheet(name, rows, first_row, shape, has_prices=False)
    return Sheet(name, rows, first_row, shape, has_prices=True)


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
