"""The reader of several files."""

import contextlib
import logging
import os
import re
import threading
from collections.abc import Callable, Container, Iterator
from dataclasses import replace
from typing import Any

from streamstep_connectors.files.interface import Reader
from streamstep_connectors.files.layouts.layout import DateOrderError
from streamstep_connectors.files.layouts.shape import NoDataError
from streamstep_connectors.files.options import DateOrder, ReadOptions
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.several.file_names import FileName, family_of
from streamstep_connectors.files.several.listing import list_files
from streamstep_connectors.files.several.merging import Merger
from streamstep_connectors.files.ticks.checks import NameCheck
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import to_datetime
from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

OpenFile = Callable[[str, ReadOptions], TickReader]
MOST_KINDS = 100  # of log messages about the files; further kinds are dropped
SYMBOL_COLUMNS = "symbol_columns"  # their key in a saved position


class Gathering:
    """Reads files in turn into a `Merger`, logging each kind of message for only one file.

    A file whose dates are ambiguous, such as 01/02, is retried with the `date_order` of the others.
    One file may not show which columns name the series either. So `symbol_columns` keeps them for
    files whose paths differ only by date, and a file that was read with fewer is read again.
    """

    def __init__(self, options: ReadOptions, open_file: OpenFile) -> None:
        self._options, self._open_file = options, open_file
        self.date_order: DateOrder | None = options.date_order
        self.symbol_columns: dict[str, list[str]] = {}
        self._said: set[str] = set()

    def read(
        self, paths: list[str], merger: Merger
    ) -> Iterator[tuple[str, tuple[TickReader, FileName] | StreamstepError]]:
        """Yield each path with its reader and `FileName`, or its error; twice if it is read again.

        The merger's number of a file is its place in `paths`, plus their count if it is read again.
        """
        waiting, columns_used = list(enumerate(paths)), {}
        for is_last_try in False, True:
            due, waiting, doubtful = waiting, [], dict(waiting)
            for number, path in due:
                try:
                    reader, name = self._read_one(path, number, merger, is_last_try)
                except StreamstepError as error:
                    if isinstance(error, DateOrderError) and not is_last_try:
                        waiting.append((number, path))
                    else:
                        yield path, error
                else:
                    columns_used[number] = len(reader.symbol_columns)
                    yield path, (reader, name)
        for number, count in columns_used.items():
            if count < len(self.symbol_columns.get(family_of(path := paths[number]), ())):
                merger.forget(number)
                try:
                    yield (
                        path,
                        self._read_one(path, number + len(paths), merger, number in doubtful),
                    )
                except StreamstepError as error:
                    yield path, error

    def _read_one(
        self, path: str, number: int, merger: Merger, is_doubtful: bool
    ) -> tuple[TickReader, FileName]:
        options = (
            replace(self._options, date_order=self.date_order) if is_doubtful else self._options
        )
        name, family = FileName(path, self._options.date_order), family_of(path)
        earlier = self.symbol_columns.get(family, [])
        options = replace(options, earlier_symbol_columns=tuple(earlier))
        with self._saying_once(path):
            reader = self._open_file(path, options)
            for ticks in map(name.complete, reader):
                merger.add(ticks, number)
                last = to_datetime(int(ticks.times[-1]))
                if reader.date_order in ("dmy", "mdy") and last and last.day > 12:
                    self.date_order = self.date_order or reader.date_order
        if len(reader.symbol_columns) > len(earlier):
            self.symbol_columns[family] = list(reader.symbol_columns)
        return reader, name

    @contextlib.contextmanager
    def _saying_once(self, path: str) -> Iterator[None]:
        thread = threading.get_ident()

        def is_new(record: logging.LogRecord) -> bool:
            if record.thread != thread:
                return True
            words = record.getMessage().removeprefix(f"{path}: ")
            kind = re.sub(r"[\d,]+|\(first at.*", "", words)
            if kind in self._said or len(self._said) > MOST_KINDS or kind == "read  ticks":
                return False
            self._said.add(kind)
            record.msg, record.args = f"{path} and any like it: {words}", None
            return True

        handlers = logging.getLogger("streamstep_connectors").handlers
        for handler in handlers:
            handler.addFilter(is_new)
        try:
            yield
        finally:
            for handler in handlers:
                handler.removeFilter(is_new)


class SeveralFiles(Reader):
    """Their ticks in order of time, with overlaps taken once.

    `places` gives each file's size and modification time, but only once all have been read.
    """

    may_overlap = True

    def __init__(
        self, words: list[str], options: ReadOptions, open_file: OpenFile, excluded: Container[str]
    ) -> None:
        self.name, self.options = words[0] + " and others" * (len(words) > 1), options
        self._stamps, others = list_files(words, excluded)
        self._gathering = Gathering(options, open_file)
        self._has_ended = self._may_be_empty = False
        if others:
            said = "passed over %d files that have no table's suffix, such as %s; a glob takes any"
            log.warning(said, len(others), others[0])
        if not self._stamps:
            raise StreamstepError(f"{self.name}: there are no files to read")

    def go_on_from(self, places: dict[str, Any]) -> None:
        listed, self._may_be_empty = self._stamps, True
        self._gathering.symbol_columns.update(places.get(SYMBOL_COLUMNS, {}))
        self._stamps = {p: s for p, s in listed.items() if places.get(_key(p)) != list(s)}
        if n_old := len(listed) - len(self._stamps):
            log.info("%s files are as they were, and are not read again", f"{n_old:,}")

    def places(self) -> dict[str, Any]:
        stamps = {_key(path): stamp for path, stamp in self._stamps.items() if self._has_ended}
        return stamps | {SYMBOL_COLUMNS: self._gathering.symbol_columns}

    def __iter__(self) -> Iterator[TickBatch]:
        empty, skipped, count, symbols, names = [], {}, 0, set(), NameCheck()
        paths = list(self._stamps)
        with contextlib.closing(Merger()) as merger:
            for path, outcome in self._gathering.read(paths, merger):
                if isinstance(outcome, NoDataError):
                    empty.append(outcome)
                elif isinstance(outcome, StreamstepError):
                    raise outcome
                else:
                    skipped[path] = outcome[0].skips.counts.total()
            if empty and len(empty) == len(self._stamps) and not self._may_be_empty:
                raise empty[0]
            if empty:
                log.warning("%d files gave no tick, such as %s", len(empty), empty[0])
            for ticks in merger:
                count += len(ticks)
                symbols.update(ticks.symbols)
                names.see(ticks.symbols)
                yield ticks
        self._has_ended, n_skipped = True, sum(skipped.values())
        account = (
            f"read {count:,} ticks of {len(symbols):,} symbols from {len(self._stamps):,} files"
        )
        account += f"; skipped {n_skipped:,} of the rows" * bool(n_skipped)
        account += f"; left out {merger.n_repeated:,} in overlaps" * bool(merger.n_repeated)
        account += f", of which {merger.n_differing:,} had other prices" * bool(merger.n_differing)
        log.log(logging.WARNING if n_skipped or merger.n_differing else logging.INFO, "%s", account)
        if merger.difference:
            symbol, *files = merger.difference
            words = "%s and %s differ on %r; if they are two series, name the files after them"
            log.warning(words, *(paths[file % len(paths)] for file in files), symbol)


def _key(path: str) -> str:
    return ascii(os.path.realpath(path))
