"""Spreadsheets: the sheet with the most data, and all others that have its columns."""

import logging
import zipfile
from typing import IO, Any, NamedTuple

from streamstep_connectors.files.grid import SAMPLE, Grid
from streamstep_connectors.files.names import SHEET, named
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.shape import find_columns
from streamstep_connectors.files.source import LARGEST_WHOLE, MB, refuse_bomb
from streamstep_connectors.files.table import Row
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

MOST_CELLS = 100_000_000  # between a sheet's first and last used cell


class Sheet(NamedTuple):
    """With no data, it has no `shape`."""

    name: str
    rows: list[Row]
    first_row: int
    shape: list[str]  # the lowest name of each column
    has_prices: bool  # the columns that --price-column asks for

    def n_data_rows(self) -> int:
        return sum(map(any, self.rows[self.first_row :])) if self.shape else -1


def read_workbook(file: IO[bytes], options: ReadOptions) -> Grid:
    sheets = [_sheet(name, rows, options) for name, rows in _read_sheets(file, options)]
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


def _read_sheets(file: IO[bytes], options: ReadOptions) -> list[tuple[str, list[Row]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    sheets = []
    try:
        book = CalamineWorkbook.from_filelike(file)
        if options.sheet is not None and options.sheet not in book.sheet_names:
            raise StreamstepError(f"--sheet: it has no {options.sheet!r}, only {book.sheet_names}")
        for name in [options.sheet] if options.sheet else book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            if sheet.total_height * sheet.total_width > MOST_CELLS:
                raise StreamstepError(f"sheet {name!r} spans over {MOST_CELLS:,} cells")
            cells = sheet.to_python(skip_empty_area=False)[options.skip_rows :]
            sheets.append((name, [list(map(_text, row)) for row in cells]))
    except (CalamineError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise StreamstepError(f"it is not a readable spreadsheet file: {reason}") from None
    if not sheets:
        raise StreamstepError("it has no sheets")
    return sheets


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)


def open_archive(file: IO[bytes]) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(file)
    members = archive.infolist()
    unpacked = sum(member.file_size for member in members)
    refuse_bomb(sum(member.compress_size for member in members), unpacked)
    if any(member.flag_bits & 1 for member in members):
        raise StreamstepError("the archive is encrypted; unpack it first")
    if is_workbook(archive) and unpacked > LARGEST_WHOLE:
        raise StreamstepError(f"a workbook is read whole, up to {LARGEST_WHOLE // MB} MB unpacked")
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return bool({"[Content_Types].xml", "content.xml"} & set(archive.namelist()))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() else repr(cell)
        return text + "0" * (text[-4:-3] == ".")  # or 1.234 might be taken for thousands
    return str(cell)
