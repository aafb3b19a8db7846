"""`--output`: frames into CSV, Excel, Parquet or JSON Lines, by the file's suffix."""

import json
from collections.abc import Callable, Iterable
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any

import polars as pl

from streamstep_connectors.files.ticks.order import MOST_TICKS
from streamstep_connectors.files.writing.cells import escape_formula
from streamstep_connectors.service.errors import StreamstepError, at_most, missing_extra
from streamstep_connectors.service.saving import replacing

Frames = Iterable[pl.DataFrame]  # at least one, and all with the same columns

EXCEL_ROWS = 1_048_575  # under the header
EXCEL_TEXT = 32_767
EXCEL_BEGINS = datetime(1900, 3, 1)  # its earlier dates are wrong or missing
CSV_TIME = "%Y-%m-%d %H:%M:%S%.f"  # spreadsheets read this as a time, but not ISO 8601 with a T


def check_output(path: Path) -> None:
    """Fail before the work, not after it."""
    if path.suffix.lower() not in _WRITERS:
        raise StreamstepError(f"--output: {path} must end in {', '.join(_WRITERS)}")
    if path.suffix.lower() == ".xlsx" and find_spec("xlsxwriter") is None:
        raise missing_extra("An Excel file", "excel")


def write_output(frames: Frames, path: Path) -> None:
    with replacing(path) as file:
        _WRITERS[path.suffix.lower()](frames, file)


def _csv(frames: Frames, file: IO[bytes]) -> None:
    for count, frame in enumerate(map(_flat, frames)):
        texts = (column for column in frame if column.dtype == pl.String)
        safe = (
            t.replace({cell: escape_formula(cell) for cell in t.drop_nulls().unique()})
            for t in texts
        )
        first = not count
        frame.with_columns(safe).write_csv(
            file, include_header=first, include_bom=first, datetime_format=CSV_TIME
        )


def _json_lines(frames: Frames, file: IO[bytes]) -> None:
    for frame in frames:
        file.writelines(_json(row).encode() + b"\n" for row in frame.iter_rows(named=True))


def _parquet(frames: Frames, file: IO[bytes]) -> None:
    _whole(frames, MOST_TICKS, "Parquet").write_parquet(file)


def _excel(frames: Frames, file: IO[bytes]) -> None:
    import xlsxwriter

    frame = _flat(_whole(frames, EXCEL_ROWS, "Excel"))
    frame = frame.with_columns(pl.col(pl.Datetime("us", "UTC")).dt.replace_time_zone(None))
    options = {"constant_memory": True, "default_date_format": "yyyy-mm-dd hh:mm:ss"}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        sheet.set_column(0, frame.width - 1, 19)
        sheet.freeze_panes(1, 0)
        sheet.write_row(0, 0, frame.columns, book.add_format({"bold": True}))
        for row, cells in enumerate(frame.iter_rows(), 1):
            for column, cell in enumerate(cells):
                early = isinstance(cell, datetime) and cell < EXCEL_BEGINS
                if isinstance(cell, str) or early:
                    if len(str(cell)) > EXCEL_TEXT:
                        limit = f"Excel takes {EXCEL_TEXT:,} characters in a cell; CSV has no limit"
                        raise StreamstepError(f"--output: {frame.columns[column]}: {limit}")
                    sheet.write_string(row, column, str(cell))
                else:
                    sheet.write(row, column, cell)


def _whole(frames: Frames, most: int, kind: str) -> pl.DataFrame:
    refusal = f"--output: {kind} takes {most:,} rows at most; CSV has no limit"
    return pl.concat(at_most(frames, most, refusal))


def _flat(frame: pl.DataFrame) -> pl.DataFrame:
    """With JSON in place of lists and structs."""
    return frame.with_columns(
        pl.Series(column.name, [cell and _json(cell) for cell in column.to_list()], pl.String)
        for column in frame
        if column.dtype.is_nested()
    )


def _json(content: Any) -> str:
    def iso(time: datetime) -> str:
        return time.isoformat().replace("+00:00", "Z")

    return json.dumps(content, default=iso, separators=(",", ":"), ensure_ascii=False)


_WRITERS: dict[str, Callable[[Frames, IO[bytes]], None]] = {
    ".csv": _csv,
    ".xlsx": _excel,
    ".parquet": _parquet,
    ".jsonl": _json_lines,
    ".ndjson": _json_lines,
}
