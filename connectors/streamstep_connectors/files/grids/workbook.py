"""The cells of a spreadsheet, as text."""

import zipfile
from typing import IO, Any

from streamstep_connectors.files.grids.table import Row
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.raw.source import LARGEST_WHOLE, MB, refuse_bomb
from streamstep_connectors.service.errors import StreamstepError

MOST_CELLS = 100_000_000  # between a sheet's first and last used cell


def read_sheets(file: IO[bytes], options: ReadOptions) -> list[tuple[str, list[Row]]]:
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
