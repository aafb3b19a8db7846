"""The cells of a spreadsheet, as text."""

import io
import zipfile
from typing import IO, Any

from streamstep_connectors.files.grids.table import Row
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.raw.source import LARGEST_WHOLE, MB, refuse_bomb
from streamstep_connectors.service.errors import StreamstepError

MOST_CELLS = 100_000_000  # between a sheet's first and last used cell


def read_sheets(file: IO[bytes], options: ReadOptions) -> list[tuple[str, list[Row]]]:
    from python_calamine import CalamineError

    try:
        try:
            sheets = _by_calamine(file, options.sheet)
        except CalamineError:
            if not (sheets := _by_xlrd(file, options.sheet)):
                raise
    except (CalamineError, ValueError) as error:
        reason = str(error).splitlines()[0]
        raise StreamstepError(f"it is not a readable spreadsheet file: {reason}") from None
    if not sheets:
        raise StreamstepError("it has no sheets")
    return [
        (name, [list(map(_text, r)) for r in rows[options.skip_rows :]]) for name, rows in sheets
    ]


def _by_calamine(file: IO[bytes], wanted: str | None) -> list[tuple[str, list[Any]]]:
    from python_calamine import CalamineWorkbook

    book, sheets = CalamineWorkbook.from_filelike(file), []
    for name in _chosen(book.sheet_names, wanted):
        sheet = book.get_sheet_by_name(name)
        if sheet.total_height * sheet.total_width > MOST_CELLS:
            raise StreamstepError(f"sheet {name!r} spans over {MOST_CELLS:,} cells")
        sheets.append((name, sheet.to_python(skip_empty_area=False)))
    return sheets


def _by_xlrd(file: IO[bytes], wanted: str | None) -> list[tuple[str, list[Any]]]:
    """Fall back on xlrd, which accepts malformed xls files as Excel does. Empty if it fails."""
    import xlrd

    def value(cell: Any) -> Any:
        is_date = cell.ctype == xlrd.XL_CELL_DATE
        if cell.ctype == xlrd.XL_CELL_ERROR:  # whose value is a number
            return "#N/A"
        return xlrd.xldate_as_datetime(cell.value, book.datemode) if is_date else cell.value

    try:
        file.seek(0)
        book = xlrd.open_workbook(file_contents=file.read(), logfile=io.StringIO())
        sheets = {s.name: [list(map(value, row)) for row in s] for s in book.sheets()}
    except Exception:  # xlrd raises many kinds of error for a damaged file
        return []
    return [(name, sheets[name]) for name in _chosen(list(sheets), wanted)]


def _chosen(names: list[str], wanted: str | None) -> list[str]:
    if wanted is not None and wanted not in names:
        raise StreamstepError(f"--sheet: it has no {wanted!r}, only {names}")
    return [wanted] if wanted else names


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
