"""Parquet files and spreadsheets."""

import zipfile
from collections.abc import Iterator
from typing import IO, Any

from streamstep_connectors.files.source import LARGEST_WHOLE, MB, refuse_bomb
from streamstep_connectors.files.table import Block, Row, block_of
from streamstep_connectors.service.errors import StreamstepError

SAMPLE = 5000
BLOCK = 500_000
MOST_CELLS = 100_000_000  # between a sheet's first and last used cell


class ParquetTable:
    named, delimiter = True, ""

    def __init__(self, file: str | IO[bytes]) -> None:
        import polars as pl

        try:
            scan = pl.scan_parquet(file, glob=False)
            schema = scan.collect_schema()
            names = [n for n, kind in schema.items() if not (kind.is_nested() or kind == pl.Binary)]
            texts = (pl.nth(schema.names().index(name)).cast(pl.String) for name in names)
            self._scan = scan.select(text.fill_null("") for text in texts)
            self.sample = [names, *map(list, self._scan.head(SAMPLE).collect().rows())]
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
            raise _damaged("Parquet", error) from None

    def grow_sample(self) -> bool:
        return False

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        import polars as pl

        row = 1
        while True:
            try:
                frame = self._scan.slice(row - 1, BLOCK).select(pl.nth(columns)).collect()
            except (pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
                raise _damaged("Parquet", error) from None
            if frame.is_empty():
                return
            yield Block(dict(zip(columns, frame, strict=True)), range(row, row + frame.height))
            row += frame.height


class SheetTable:
    """The named sheet, or else the longest."""

    named, delimiter = False, ""

    def __init__(self, file: IO[bytes], sheet: str | None, skip_rows: int) -> None:
        from python_calamine import CalamineError, CalamineWorkbook

        try:
            book = CalamineWorkbook.from_filelike(file)
            if sheet is not None and sheet not in book.sheet_names:
                raise StreamstepError(f"--sheet: it has no {sheet!r}, only {book.sheet_names}")
            sheets = map(book.get_sheet_by_name, [sheet] if sheet else book.sheet_names)
            chosen = max(sheets, key=lambda each: each.height)
            if chosen.total_height * chosen.total_width > MOST_CELLS:
                raise StreamstepError(f"sheet {chosen.name!r} spans over {MOST_CELLS:,} cells")
            cells = chosen.to_python(skip_empty_area=False)
        except (CalamineError, ValueError) as error:
            raise _damaged("spreadsheet", error) from None
        self.sheet = chosen.name
        self._first_line = 1 + skip_rows
        self._rows: list[Row] = [list(map(_text, row)) for row in cells[skip_rows:]]
        self.sample = self._rows[:SAMPLE]

    def grow_sample(self) -> bool:
        return False

    def blocks(self, columns: list[int], first_row: int, width: int) -> Iterator[Block]:
        lines = range(self._first_line, self._first_line + len(self._rows))
        yield block_of(self._rows[first_row:], lines[first_row:], columns)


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


def _damaged(kind: str, error: BaseException) -> StreamstepError:
    return StreamstepError(f"it is not a readable {kind} file: {str(error).splitlines()[0]}")
