"""The one reader behind `detect`, `fit`, `tune`, `replay` and `ticks`."""

import contextlib
import itertools
import logging
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Protocol, TypeVar

from streamstep_connectors.files import binary, order, source
from streamstep_connectors.files.convert import to_ticks
from streamstep_connectors.files.delimited import DelimitedTable
from streamstep_connectors.files.layout import Layout, find_layout
from streamstep_connectors.files.options import ReadOptions, RowOrder, Skips
from streamstep_connectors.files.records import RecordTable, looks_like_json
from streamstep_connectors.files.source import Source
from streamstep_connectors.files.table import Table
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import DAY, NO_TIME
from streamstep_connectors.messages.symbols import checked_symbol
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode

log = logging.getLogger(__name__)

Item = TypeVar("Item")

LONGEST_MESSAGE = 16 * source.MB
_ORDER_NAMES = {"as-is": "oldest first", "newest-first": "newest first", "sort": "sorted by time"}


class Messages(Protocol):
    """Reads JSON as a feed's messages, and not as a table."""

    n_skipped: int

    def suits(self, opening: str) -> bool: ...

    def read(
        self, pieces: Iterator[tuple[int, str]], refuse: Callable[[int, str], None]
    ) -> Iterator[TickBatch]: ...


class TickReader:
    """Iterating gives a file's ticks in batches, each symbol's oldest first. "-" is standard input.

    What was chosen, and what was skipped, is logged. A file that is `growing` will be read again,
    so a last line that may be half written is left for then.
    """

    def __init__(
        self,
        path: str,
        options: ReadOptions | None = None,
        *,
        growing: bool = False,
        messages: Messages | None = None,
    ) -> None:
        self._messages = messages
        self.name = "standard input" if path == "-" else path
        self.skips = Skips()
        self._options = options or ReadOptions()
        with self._naming_the_file():
            self.source = Source(path)
        self.is_file = path != "-" and self.source.size is not None
        self._unended: list[tuple[int, str]] | None = None
        if growing and self.is_file and not path.endswith((".gz", ".zip")):
            self._unended = []

    def __iter__(self) -> Iterator[TickBatch]:
        with self._naming_the_file(), contextlib.closing(self.source):
            table = _open_table(
                self.source, self._options, self.skips, self._unended, self._messages
            )
            if isinstance(table, Iterator):
                yield from self._read_messages(table)
                return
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

    def _read_messages(self, texts: Iterator[str]) -> Iterator[TickBatch]:
        """In the order in which they came, as from Kafka, unless another is asked for."""
        count, n_faults, first_fault, timed = 0, 0, "", False

        def refuse(line: int, reason: str) -> None:
            nonlocal n_faults, first_fault
            n_faults, first_fault = n_faults + 1, first_fault or f"line {line:,}: {reason}"
            if n_faults == 1 and self.source.size is None and not self.source.ended:
                log.warning("skipping messages that cannot be read, first at %s", first_fault)

        assert self._messages
        log.info("%s: read by [messages]", self.name)
        batches = self._messages.read(source.whole_lines(texts, longest=LONGEST_MESSAGE), refuse)
        for batch in order.reorder(filter(len, batches), self._options.row_order or "as-is"):
            count, timed = count + len(batch), timed or batch.times.max() != NO_TIME
            yield batch
        if n_faults and not count:
            raise StreamstepError(f"no message gave a tick: {first_fault}")
        if n_faults:
            log.warning("%s messages could not be read, first at %s", f"{n_faults:,}", first_fault)
        if count and not timed:
            log.warning("no message has a time at messages.time")
        counts = f"{count:,}", f"{self._messages.n_skipped:,}"
        level = logging.INFO if count else logging.WARNING
        log.log(level, "read %s ticks; passed over, as no tick of this feed: %s", *counts)

    def _in_order(self, table: Table, layout: Layout) -> Iterator[TickBatch]:
        blocks = table.blocks(layout.wanted(), layout.first_row, layout.width)
        quotes = [math.nan, math.nan]
        ahead = _read_ahead if (self.source.size or 0) > source.PIECE else iter
        converted = ahead(to_ticks(block, layout, self.skips, quotes) for block in ahead(blocks))
        batches: Iterator[TickBatch] = filter(len, converted)
        first = next(batches, None)
        if first is None:
            return
        chosen: RowOrder = self._options.row_order or order.row_order(first, may_sort=self.is_file)
        told = _ORDER_NAMES[chosen] if layout.choice.time or chosen != "as-is" else "in file order"
        sheet = f"sheet {table.sheet!r}, " if isinstance(table, binary.SheetTable) else ""
        if layout.choice.time and not (layout.zoned or self._options.timezone):
            told += "; times taken as UTC" * bool((first.times % DAY).any())
        log.info("%s: %s%s, %s", self.name, sheet, layout, told)
        last = filter(len, self._last_line(table, layout, quotes, chosen))
        batches = order.reorder(itertools.chain([first], batches, last), chosen)
        if self._options.timezone and layout.choice.time and not layout.zoned:
            batches = map(order.Zone(self._options.timezone).to_utc, batches)
        warned = not layout.choice.time
        for batch in batches:
            if not warned and (batch.times[1:] < batch.times[:-1]).any():
                warned = self._warn_of_disorder(batch)
            yield batch

    def _last_line(
        self, table: Table, layout: Layout, quotes: list[float], chosen: RowOrder
    ) -> Iterator[TickBatch]:
        if self._unended and isinstance(table, DelimitedTable):
            ((line, text),) = self._unended
            block, whole = table.last_block(line, text, layout.wanted(), layout.width)
            if whole or chosen == "newest-first":  # such a file grows at its top
                yield to_ticks(block, layout, self.skips, quotes)
            elif text.strip():
                log.warning("line %s has no end yet, and is left for the next run", f"{line:,}")

    def _warn_of_disorder(self, batch: TickBatch) -> bool:
        if order.is_ordered(batch):
            return False
        log.warning("some ticks are out of time order, and stay so; --row-order sort sorts them")
        return True

    def _whole_column(self, index: int, first_row: int, width: int) -> Iterator[str]:
        if self.is_file:
            with contextlib.closing(Source(self.source.path)) as again:
                table = _open_table(again, self._options, Skips())
                assert not isinstance(table, Iterator)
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


def _open_table(
    opened: Source,
    options: ReadOptions,
    skips: Skips,
    unended: list[tuple[int, str]] | None = None,
    messages: Messages | None = None,
) -> Table | Iterator[str]:
    """Tell the format by the first bytes; a file's name is not trusted. `messages` get the text."""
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
        return texts if messages and messages.suits(opening) else RecordTable(texts, skips)
    if opening.lstrip()[:9].lower().startswith(("<!doctype", "<html", "<?xml")):
        raise StreamstepError("it is a web page or XML, not a table; the download may have failed")
    return DelimitedTable(source.whole_lines(texts, unended), options, skips)
