"""From a source to a table, in whichever format it proves to be."""

import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Protocol

from streamstep_connectors.files.grids import workbook
from streamstep_connectors.files.grids.delimited import DelimitedTable
from streamstep_connectors.files.grids.html_table import looks_like_html, read_html
from streamstep_connectors.files.grids.parquet import ParquetTable
from streamstep_connectors.files.grids.records import RecordTable, looks_like_json
from streamstep_connectors.files.grids.table import Table
from streamstep_connectors.files.grids.workbook_size import refuse_oversized
from streamstep_connectors.files.layouts.sheets import grid_of
from streamstep_connectors.files.options import ReadOptions, Skips
from streamstep_connectors.files.raw import source
from streamstep_connectors.files.raw.source import Source
from streamstep_connectors.files.ticks.dbn import DbnFile, is_dbn
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.database import SQLITE
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode


class Messages(Protocol):
    """Reads JSON as a feed's messages, and not as a table."""

    n_skipped: int
    in_lines: bool

    def suits(self, opening: str) -> bool: ...

    def read(
        self, pieces: Iterator[tuple[int, str]], refuse: Callable[[int, str], None]
    ) -> Iterator[TickBatch]: ...


def open_table(
    opened: Source,
    options: ReadOptions,
    skips: Skips,
    unended: list[tuple[int, str]] | None = None,
    messages: Messages | None = None,
) -> Table | DbnFile | Iterator[str]:
    """Tell the format by the first bytes; a file's name is not trusted. `messages` get the text."""
    pieces = opened.pieces()
    start = next(pieces, b"")
    pieces = itertools.chain([start], pieces)
    if is_dbn(start):
        return DbnFile(pieces)
    if start.startswith(SQLITE):
        raise StreamstepError("it is an SQLite database, which is read only by itself and unpacked")
    if start.startswith(b"PAR1"):
        direct = opened.path != "-" and opened.size and not opened.path.endswith(".gz")
        return ParquetTable(str(Path(opened.path).resolve()) if direct else source.whole(pieces))
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return grid_of(workbook.read_sheets(source.whole(pieces), options), options)
    if start.startswith(b"PK\x03\x04"):
        file = source.whole(pieces)
        archive = workbook.open_archive(file)
        if workbook.is_workbook(archive):
            refuse_oversized(archive, options.sheet)
            file.seek(0)
            return grid_of(workbook.read_sheets(file, options), options)
        pieces = source.unzip(archive)
    texts = decode(pieces, options.encoding)
    opening = next(texts, "").lstrip("\ufeff")
    texts = itertools.chain([opening], texts)
    if looks_like_json(opening):
        return texts if messages and messages.suits(opening) else RecordTable(texts, skips)
    if looks_like_html(opening):
        return read_html(texts, options.skip_rows)
    return DelimitedTable(source.whole_lines(texts, unended), options, skips)
