"""The one reader behind `detect`, `fit`, `tune`, `replay` and `ticks`."""

import contextlib
import itertools
import logging
import math
import zipfile
import zlib
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

from streamstep_connectors.files import binary, order, source
from streamstep_connectors.files.convert import to_ticks
from streamstep_connectors.files.delimited import DelimitedTable
from streamstep_connectors.files.layout import Layout, find_layout
from streamstep_connectors.files.options import ReadOptions, RowOrder, Skips
from streamstep_connectors.files.records import RecordTable, looks_like_json
from streamstep_connectors.files.source import Source
from streamstep_connectors.files.table import Table
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode

log = logging.getLogger(__name__)

Item = TypeVar("Item")

_ORDER_NAMES = {"as-is": "oldest first", "newest-first": "newest first", "sort": "sorted by time"}


class TickReader:
    """Iterating gives a file's ticks in batches, each symbol's oldest first. "-" is standard input.

    What was chosen, and what was skipped, is logged.
    """

    def __init__(self, path: str, options: ReadOptions | None = None) -> None:
        self.name = "standard input" if path == "-" else path
        self.skips = Skips()
        self._options = options or ReadOptions()
        with self._naming_the_file():
            self.source = Source(path)

    def __iter__(self) -> Iterator[TickBatch]:
        with self._naming_the_file(), contextlib.closing(self.source):
            table = _open_table(self.source, self._options, self.skips)
            layout = find_layout(table, self._options, self._whole_column)
            for symbol in layout.choice.prices:
                try:
                    checked_symbol(symbol)
                except ValueError as error:
                    raise StreamstepError(f"{symbol[:40]!r}: {error}") from None
            self.skips.at_once = self.source.size is None and not self.source.ended
            count = 0
            for batch in self._in_order(table, layout):
                count += len(batch)
                yield batch
            skipped = self.skips.counts.total()
            if not count:
                raise StreamstepError(f"no row gave a tick; skipped {self.skips.summary()}")
            account = (
                f"; skipped {skipped:,} of the rows: {self.skips.summary()}" if skipped else ""
            )
            log.log(
                logging.WARNING if skipped else logging.INFO,
                "read %s ticks%s",
                f"{count:,}",
                account,
            )

    def _in_order(self, table: Table, layout: Layout) -> Iterator[TickBatch]:
        blocks = table.blocks(layout.wanted(), layout.first_row, layout.width)
        quotes = [math.nan, math.nan]
        ahead = _read_ahead if (self.source.size or 0) > source.PIECE else iter
        converted = ahead(to_ticks(block, layout, self.skips, quotes) for block in ahead(blocks))
        batches: Iterator[TickBatch] = filter(len, converted)
        first = next(batches, None)
        if first is None:
            return
        is_file = self.source.path != "-" and self.source.size is not None
        chosen: RowOrder = self._options.row_order or order.row_order(first, may_sort=is_file)
        told = _ORDER_NAMES[chosen] if layout.choice.time or chosen != "as-is" else "in file order"
        sheet = f"sheet {table.sheet!r}, " if isinstance(table, binary.SheetTable) else ""
        if layout.choice.time and not (layout.zoned or self._options.timezone):
            told += "; times taken as UTC" * bool((first.times % DAY).any())
        log.info("%s: %s%s, %s", self.name, sheet, layout, told)
        batches = order.reorder(itertools.chain([first], batches), chosen)
        if self._options.timezone and layout.choice.time and not layout.zoned:
            batches = map(order.Zone(self._options.timezone).to_utc, batches)
        warned = not layout.choice.time
        for batch in batches:
            if not warned and (batch.times[1:] < batch.times[:-1]).any():
                warned = self._warn_of_disorder(batch)
            yield batch

    def _warn_of_disorder(self, batch: TickBatch) -> bool:
        if order.is_ordered(batch):
            return False
        log.warning("some ticks are out of time order, and stay so; --row-order sort sorts them")
        return True

    def _whole_column(self, index: int, first_row: int, width: int) -> Iterator[str]:
        if self.source.path != "-" and self.source.size is not None:
            with contextlib.closing(Source(self.source.path)) as again:
                table = _open_table(again, self._options, Skips())
                for block in table.blocks([index], first_row, width):
                    yield from block.columns[index]

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamstepError(f"{self.name}: {error.strerror or error}") from None
        except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError) as error:
            raise StreamstepError(f"{self.name}: the archive cannot be read: {error}") from None
        except StreamstepError as error:
            raise StreamstepError(f"{self.name}: {error}") from None


def _read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next item on another thread while this one is used. A pipe might block it."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item


def _open_table(opened: Source, options: ReadOptions, skips: Skips) -> Table:
    """Tell the format by the first bytes; a file's name is not trusted."""
    pieces = opened.pieces()
    start = next(pieces, b"")
    pieces = itertools.chain([start], pieces)
    if start.startswith(b"PAR1"):
        direct = opened.path != "-" and opened.size and not opened.path.endswith(".gz")
        return binary.ParquetTable(
            str(Path(opened.path).resolve()) if direct else source.whole(pieces)
        )
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return binary.SheetTable(source.whole(pieces), options.sheet, options.skip_rows)
    if start.startswith(b"PK\x03\x04"):
        file = source.whole(pieces)
        archive = binary.open_archive(file)
        if binary.is_workbook(archive):
            file.seek(0)
            return binary.SheetTable(file, options.sheet, options.skip_rows)
        pieces = source.unzip(archive)
    texts = decode(pieces, options.encoding)
    opening = next(texts, "").lstrip("\ufeff")
    texts = itertools.chain([opening], texts)
    if looks_like_json(opening):
        return RecordTable(texts, skips)
    if opening.lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise StreamstepError("it is a web page or XML, not a table; the download may have failed")
    return DelimitedTable(source.whole_lines(texts), options, skips)
