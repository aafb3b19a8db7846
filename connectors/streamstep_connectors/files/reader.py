"""The reader of one file or pipe."""

import contextlib
import itertools
import logging
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import TypeVar

from streamstep_connectors.files.formats import Messages, open_table
from streamstep_connectors.files.grids.delimited import DelimitedTable
from streamstep_connectors.files.grids.grid import Grid
from streamstep_connectors.files.grids.table import Block, Table
from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.layouts.across import unpivoted
from streamstep_connectors.files.layouts.layout import Layout, find_layout
from streamstep_connectors.files.layouts.side_by_side import with_series_stacked
from streamstep_connectors.files.options import DateOrder, ReadOptions, RowOrder, Skips
from streamstep_connectors.files.raw import source
from streamstep_connectors.files.raw.source import Source
from streamstep_connectors.files.ticks import order
from streamstep_connectors.files.ticks.checks import check_dates, counted
from streamstep_connectors.files.ticks.convert import to_ticks
from streamstep_connectors.files.ticks.dbn import DbnFile
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.messages.instants import DAY, NO_TIME
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

Item = TypeVar("Item")

LONGEST_MESSAGE = 16 * source.MB
_SORTING = "--row-order sort sorts them"
_ORDER_NAMES = {"as-is": "oldest first", "newest-first": "newest first", "sort": "sorted by time"}


class TickReader(Reader):
    """Iterating gives a file's ticks in batches, each symbol's oldest first. "-" is standard input.

    What was chosen, and what was skipped, is logged. A file that is `growing` will be read again,
    so a last line that may be half written is left for then. With `by_time`, a table in a file is
    put in order of time across its symbols too. With a `limit`, only so many bytes are read.

    Once a batch has come, `read_more` is set if lines that are added can be read on their own.
    """

    def __init__(
        self,
        path: str,
        options: ReadOptions | None = None,
        *,
        growing: bool = False,
        by_time: bool = False,
        limit: int | None = None,
        messages: Messages | None = None,
    ) -> None:
        self._messages, self._by_time = messages, by_time
        self._laid_out: tuple[Table, Layout] | None = None
        self.read_more: Callable[[int, str], TickBatch] | None = None  # a line's number, and text
        self.date_order: DateOrder | None = None  # of a table, once a batch has come
        self.symbol_columns: tuple[str, ...] = ()  # their headers, likewise
        self.n_header_lines = 0  # above the first row of a CSV file, once a batch has come
        self.name = "standard input" if path == "-" else path
        self.skips = Skips()
        self.options = options or ReadOptions()
        with self._naming_the_file():
            self.source = Source(path, limit)
        self.is_file = path != "-" and self.source.size is not None
        self._unended: list[tuple[int, str]] | None = None
        if growing and self.is_file and not path.endswith((".gz", ".zip")):
            self._unended = []

    def __iter__(self) -> Iterator[TickBatch]:
        with self._naming_the_file(), contextlib.closing(self.source):
            table = open_table(self.source, self.options, self.skips, self._unended, self._messages)
            if isinstance(table, Iterator):
                yield from self._read_messages(table)
                return
            if isinstance(table, DbnFile):
                yield from table.ticks(self.name)
                return
            table, layout = self._laid_out = self._lay_out(table)
            self.date_order = layout.times.order
            self.symbol_columns = tuple(map(str, layout.choice.symbol))
            if isinstance(table, DelimitedTable):
                self.n_header_lines = table.line_of(layout.first_row) - 1
            self.skips.at_once = self.source.size is None and not self.source.ended
            yield from counted(self._in_order(table, layout), self.skips)

    def bytes_read(self) -> tuple[int, int | None]:
        return self.source.position, self.source.size

    def has_more_symbols_than(self, most: int) -> bool:
        """Scan the file's symbol columns. False before reading, or if it cannot be reread."""
        if self._laid_out is None:
            return False
        table, layout = self._laid_out
        wanted, seen = [column.index for column in layout.choice.symbol], set[object]()
        for block in self._again(table, wanted, layout.first_row, layout.width) if wanted else ():
            seen.update(zip(*map(list, block.columns.values()), strict=True))
            if len(seen) > most:
                return True
        return False

    def _lay_out(self, table: Table) -> tuple[Table, Layout]:
        given, options = table, self.options
        try:
            table = with_series_stacked(unpivoted(table, options), options)
            options = options if table is given else replace(options, wide=False)
            again, spot_samples = partial(self._again, table), partial(self._spot_samples, table)
            return table, find_layout(table, options, again, spot_samples)
        except StreamstepError as error:
            if not table.place:
                raise
            others = "; --sheet takes another" * table.place.startswith("sheet")
            raise type(error)(f"{table.place}: {error}{others}") from None

    def _read_messages(self, texts: Iterator[str]) -> Iterator[TickBatch]:
        """Ticks from a feed's JSON messages, in file order unless --row-order says otherwise."""
        count, n_faults, first_fault, timed, unnamed = 0, 0, "", False, True

        def refuse(line: int, reason: str) -> None:
            nonlocal n_faults, first_fault
            n_faults, first_fault = n_faults + 1, first_fault or f"line {line:,}: {reason}"
            if n_faults == 1 and self.source.size is None and not self.source.ended:
                log.warning("skipping messages that cannot be read, first at %s", first_fault)

        def read_more(line: int, text: str) -> TickBatch:
            assert self._messages
            ticks = self._messages.read(
                iter([(line, text)]),
                lambda at, why: self.skips.add("a message that cannot be read", at, why),
            )
            return join(list(ticks))

        assert self._messages
        log.info("%s: read by [messages]", self.name)
        batches = self._messages.read(source.whole_lines(texts, longest=LONGEST_MESSAGE), refuse)
        for batch in order.reorder(filter(len, batches), self.options.row_order or "as-is"):
            count, timed = count + len(batch), timed or batch.times.max() != NO_TIME
            self.read_more = read_more if self._messages.in_lines else None
            unnamed = unnamed and batch.contracts is not None and not batch.contracts.any()
            yield batch
        if n_faults and not count:
            raise StreamstepError(f"no message gave a tick: {first_fault}")
        if n_faults:
            log.warning("%s messages could not be read, first at %s", f"{n_faults:,}", first_fault)
        if count and not timed:
            log.warning("no message has a time at messages.time")
        if count and unnamed:
            log.warning("no message has a contract at messages.contract")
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
        chosen: RowOrder = self.options.row_order or order.row_order(first, may_sort=self.is_file)
        newest_first = chosen == "newest-first"
        if self._by_time and self.is_file and layout.choice.time and not self.options.row_order:
            chosen = "sort"
        timed = bool(layout.choice.time)
        described = _ORDER_NAMES[chosen] if timed or chosen != "as-is" else "in file order"
        if layout.zone or (timed and not layout.zoned and (first.times % DAY).any()):
            described += f"; times in {layout.zone}" if layout.zone else "; times taken as UTC"
        log.info("%s: %s%s, %s", self.name, table.place and f"{table.place}, ", layout, described)
        layout.choice.log_doubts()
        check_dates(first)
        last = filter(len, self._last_line(table, layout, quotes, chosen))
        batches = order.reorder(itertools.chain([first], batches, last), chosen)
        to_utc = order.Zone(layout.zone).to_utc if layout.zone else lambda ticks: ticks
        batches = map(to_utc, batches)

        def read_more(line: int, text: str) -> TickBatch:
            block = table.later_block(line, text, layout.wanted(), layout.width)
            return to_utc(to_ticks(block, layout, self.skips, quotes))

        self.read_more = read_more if table.in_lines and not newest_first else None
        unwarned = timed
        for batch in batches:
            if (
                unwarned
                and (batch.times[1:] < batch.times[:-1]).any()
                and not order.is_ordered(batch)
            ):
                unwarned = False
                log.warning("some ticks are out of time order, and stay so; %s", _SORTING)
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

    def _spot_samples(self, table: Table, columns: list[int]) -> Block | None:
        large = self.is_file and (self.source.size or 0) > source.SPOT_SAMPLED_FROM
        if not (large and isinstance(table, DelimitedTable)):
            return None
        with contextlib.closing(Source(self.source.path, self.source.limit)) as again:
            return table.loose_block(again.spot_samples(), columns)

    def _again(self, table: Table, columns: list[int], first: int, width: int) -> Iterator[Block]:
        """All its rows once more; or none, from a pipe."""
        if isinstance(table, Grid):
            yield from table.blocks(columns, first, width)
        elif self.is_file:
            with contextlib.closing(Source(self.source.path, self.source.limit)) as source_again:
                again = open_table(source_again, self.options, Skips(), [])
                assert not isinstance(again, Iterator | DbnFile)
                yield from again.blocks(columns, first, width)

    @contextlib.contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise StreamstepError(f"{self.name}: {error.strerror or error}") from None
        except (zipfile.BadZipFile, zlib.error, NotImplementedError, EOFError) as error:
            raise StreamstepError(f"{self.name}: the archive cannot be read: {error}") from None
        except StreamstepError as error:
            raise type(error)(f"{self.name}: {error}") from None


def _read_ahead(items: Iterator[Item]) -> Iterator[Item]:
    """Make the next item on another thread while this one is used. Not for pipes, which block."""
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = pool.submit(next, items, None)
            yield item
