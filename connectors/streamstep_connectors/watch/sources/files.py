"""A file that grows, is rotated or is rewritten.

Its first `size` bytes are read as `detect` would read them. If its layout allows, lines that are
added later are read on their own, from `offset`. When the file is no longer the one that was being
read, the rest of that one is looked for beside it, and the new one is read from its start without
the ticks that were taken before.
"""

import contextlib
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import IO, NamedTuple

from streamstep_connectors.files.grids.records import looks_like_json
from streamstep_connectors.files.raw.source import FIRST_PIECE, LONGEST_LINE
from streamstep_connectors.files.raw.system import open_shared
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.resuming.overlap import ByOpening
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode
from streamstep_connectors.watch.inbox import MOST_TICKS
from streamstep_connectors.watch.sources.file_cursor import (
    ENDS,
    FileCursor,
    lacks,
    may_be_lines,
    read_bytes,
    start_of_line,
)
from streamstep_connectors.watch.sources.file_opening import (
    MovedError,
    Opener,
    OpenTicks,
    require_unmoved,
)
from streamstep_connectors.watch.sources.source import Overlap, Source, SourceError
from streamstep_connectors.watch.status import SourceStatus

LOOK_EVERY = 0.025  # seconds
SETTLING = 0.2  # seconds for which a rewritten file must stand still
MOST_WAITS = 5  # for that, after which it is read anyway
FEW_ROWS = 2**14  # bytes, up to which the layout is worked out again with every new line


class _Stamp(NamedTuple):
    inode: int
    size: int
    modified: int


class FileSource(Source):
    LONGEST_WAIT = 5.0

    def __init__(self, path: Path, open_ticks: OpenTicks, encoding: str | None) -> None:
        super().__init__(
            SourceStatus(str(path), "file"), ascii(str(path.parent.resolve() / path.name))
        )
        self._path, self._opener, self._encoding = path, Opener(open_ticks), encoding
        self._reader: TickReader | None = None
        self._own_files: set[Path] = set()

    def prepare(self, sources: Sequence[Source], own_files: set[Path]) -> None:
        self._own_files = own_files  # never opened, since closing one would drop SQLite's lock

    def read(self) -> None:
        self._cursor = FileCursor(**self.position) if self.position else FileCursor(is_history=True)
        if self.position is None and not (self._path.exists() and self._path.stat().st_size):
            self._cursor = FileCursor()
            self._deliver(None)
        while True:
            with contextlib.suppress(MovedError), contextlib.ExitStack() as stack:
                try:
                    file = stack.enter_context(open_shared(self._path))
                except FileNotFoundError:
                    self._finish_rotated()
                    raise
                if self._cursor.lies_in(file):
                    self._reader = self._resume(file, self._path)
                else:
                    self._reader = self._begin(file, self._path, not self._finish_rotated())
                self.status.set_up()
                self.has_history.set()
                self._follow(file)
            self.sleep(LOOK_EVERY)
            if self._reader and not self._cursor.in_lines:
                self._wait_until_still()

    def _wait_until_still(self) -> None:
        """A file that is rewritten whole may be only half written as yet."""
        for _ in range(MOST_WAITS):
            stamp = self._stamp()
            self.sleep(SETTLING)
            if stamp == self._stamp():
                return

    def _finish_rotated(self) -> bool:
        """Read the rest of the last file, if it lies beside this one, and any rotated since."""
        if not self._cursor.in_lines:
            return False
        rotated, found = re.compile(re.escape(self._path.name) + r"[.-]\d[\d_-]*"), False
        for path in self._neighbours():
            with contextlib.suppress(OSError), open_shared(path) as file:
                if not found and self._cursor.lies_in(file):
                    reader: TickReader | None = self._resume(file, path)
                elif found and rotated.fullmatch(path.name):
                    reader = self._begin(file, path, repeats=False)
                else:
                    continue
                found, self._reader = True, reader
                # Until the new file has a row, the writer may still be at this one.
                is_over = self._path.exists() and self._path.stat().st_size > 0
                while reader and self._cursor.in_lines and self._take_lines(file, path, is_over):
                    pass
                require_unmoved(file, path)  # or else the list of neighbours is out of date
        return found

    def _neighbours(self) -> list[Path]:
        """The files beside this one whose names begin alike, oldest first."""
        stem = self._path.name.partition(".")[0]
        alike = (path for path in self._path.parent.iterdir() if path.name.startswith(stem))
        files = (path for path in alike if path != self._path and path.is_file())
        others = (path for path in files if path.resolve() not in self._own_files)
        return sorted(others, key=_age, reverse=True)

    def _begin(self, file: IO[bytes], path: Path, repeats: bool) -> TickReader | None:
        """Start on a new file, and take all that it has. None if it has no row yet."""
        marks, last = self.marks(), self._cursor
        size, start = os.fstat(file.fileno()).st_size, read_bytes(file, 0, ENDS)
        is_text = may_be_lines(start)
        last_part = read_bytes(file, max(0, size - LONGEST_LINE), size)
        ended = size - len(last_part.rpartition(b"\n")[2]) if is_text else size
        # A last line with no newline may be half written, so try without it first. It is included
        # only if the file does not grow by lines.
        header = last.header.encode("latin-1")
        header, limits = header * lacks(header, start), list(dict.fromkeys([ended, size]))
        while limits:
            limit = limits.pop(0)
            try:
                reader = self._opener.reader(file, path, limit, header)
                batches = iter(reader)
                first = next(batches)
            except (StreamstepError, StopIteration) as error:
                if is_text and (sound := _before_the_fault(file, error, header, limit)):
                    limits = [sound]
                if limits:
                    continue
                if size < ENDS and start.count(b"\n") < 2 and is_text:
                    break
                raise SourceError(str(error) or "it has no ticks") from None
            in_lines = (
                is_text
                and reader.read_more is not None
                and (b"\n" in last_part or b"\r" not in start)
            )
            if in_lines and limit > ended and not looks_like_json(start.decode(errors="replace")):
                break
            if in_lines or limit == size:
                own = read_bytes(file, 0, start_of_line(file, 0, reader.n_header_lines) or 0)
                self._cursor = FileCursor(
                    size=limit,
                    in_lines=in_lines,
                    is_history=last.is_history,
                    marks=marks,
                    repeats=repeats and not header,  # one that is rewritten has its own header
                    opening=last.opening,
                    header=(header or own * (len(own) <= ENDS)).decode("latin-1"),
                    borrows=bool(header),
                )
                self._take_whole(file, itertools.chain([first], batches))
                return reader
        self._cursor.is_history, self._size_seen = False, size
        self._deliver(None)
        return None

    def _resume(self, file: IO[bytes], path: Path) -> TickReader:
        """Go on with the file that the cursor is in."""
        cursor = self._cursor
        reader = self._opener.reader(file, path, cursor.size, self._borrowed())
        if cursor.offset is None:
            self._take_whole(file, iter(reader))
        else:
            next(iter(reader))  # for its layout
            self._overlap = Overlap(self.marks() if cursor.repeats else {}, repeats=False)
        return reader

    def _take_whole(self, file: IO[bytes], batches: Iterator[TickBatch]) -> None:
        """Deliver the new ticks of the file's first `size` bytes, and move the cursor on."""
        cursor, seen = self._cursor, 0
        cursor.checksum = cursor.checksum_in(file)
        self._overlap, untimed = (
            Overlap(cursor.marks or {}, cursor.repeats),
            ByOpening(cursor.opening),
        )
        for batch in self._until_a_fault(file, batches):
            for start in range(0, len(batch), MOST_TICKS):
                part = batch[start : start + MOST_TICKS]
                new = (
                    part[untimed.count_old(part) :]
                    if part.times[0] == NO_TIME
                    else self._overlap.new_of(part)
                )
                seen += len(part)
                if seen > cursor.count:
                    cursor.count = seen
                    self._deliver(new)
        if cursor.in_lines:
            cursor.line = cursor.count_lines(file)
        cursor.offset, cursor.marks, cursor.opening = cursor.size, None, untimed.note
        cursor.is_history, cursor.repeats = False, len(new) < len(part)
        self._deliver(None)

    def _until_a_fault(self, file: IO[bytes], batches: Iterator[TickBatch]) -> Iterator[TickBatch]:
        """A line that stops the reader of tables is left to `_take_lines`, with all after it."""
        cursor = self._cursor
        try:
            yield from batches
        except StreamstepError as error:
            sound = _before_the_fault(file, error, self._borrowed(), cursor.size)
            if not (cursor.in_lines and sound):
                raise
            cursor.size, cursor.checksum = sound, cursor.checksum_in(file, sound)
            self._deliver(None)
            raise MovedError from None  # to begin again, from the count of ticks so far

    def _borrowed(self) -> bytes:
        return self._cursor.header.encode("latin-1") * self._cursor.borrows

    def _follow(self, file: IO[bytes]) -> None:
        """Until the path leads to other content."""
        stamp = None
        while True:
            last, stamp = stamp, self._stamp()
            if stamp != last or stamp is None:
                if self._reader is None:
                    if stamp is None or stamp.size != self._size_seen:
                        return
                    continue
                while (
                    self._cursor.lies_in(file)
                    and self._cursor.in_lines
                    and self._take_lines(file, self._path)
                ):
                    pass
                moved = stamp is None or stamp.inode != os.fstat(file.fileno()).st_ino
                if moved or not self._cursor.lies_in(file):
                    return
            self.sleep(LOOK_EVERY)

    def _take_lines(self, file: IO[bytes], path: Path, is_over: bool = False) -> bool:
        """Returns whether there were any. If the file `is_over`, its last line needs no end."""
        cursor = self._cursor
        assert cursor.offset is not None
        data = read_bytes(file, cursor.offset, cursor.offset + 2 * LONGEST_LINE)
        lines = data[: data.rfind(b"\n") + 1]
        end = cursor.offset + len(lines or data * is_over)
        if too_long := not lines and len(data) > LONGEST_LINE:
            end = start_of_line(file, cursor.offset, 1) or end
        # Checksum and check the file before parsing, during which it may be cut or rewritten.
        checksum = cursor.checksum_in(file, end)
        if not (cursor.offset < end <= os.fstat(file.fileno()).st_size and cursor.lies_in(file)):
            return False
        if too_long:
            self.status.pass_over(1, f"line {cursor.line:,} is over {LONGEST_LINE:,} bytes long")
        elif end < FEW_ROWS or 2 * cursor.size < min(end, 2 * FIRST_PIECE):
            self._revise_layout(file, path, end)
        lines = b"\n" if too_long else lines or data
        ticks = self._read_lines(cursor.line, lines)
        new = self._overlap.new_of(ticks)
        cursor.offset, cursor.line = end, cursor.line + lines.count(b"\n")
        cursor.checksum, cursor.repeats = checksum, len(new) < len(ticks)
        cursor.opening = cursor.opening | {"ticks": cursor.opening["ticks"] + len(ticks)}
        self._deliver(new)
        return True

    def _revise_layout(self, file: IO[bytes], path: Path, end: int) -> None:
        """A file's first few rows may not show its decimal mark, or that it has several symbols."""
        with contextlib.suppress(StreamstepError, StopIteration, MovedError):
            reader = self._opener.reader(file, path, end, self._borrowed())
            next(iter(reader))
            if reader.read_more and self._cursor.lies_in(file):
                reader.skips.counts.clear()
                self._reader, self._cursor.size = reader, end

    def _parse(self, line: int, lines: bytes) -> TickBatch:
        """A damaged line is found by halving, and skipped."""
        assert self._reader
        assert self._reader.read_more
        try:
            text = "".join(decode(iter([lines]), self._encoding)).removesuffix("\n") + "\n"
            return self._reader.read_more(line, text)
        except StreamstepError:
            middle = lines.find(b"\n", len(lines) // 2, -1) + 1 or lines.rfind(b"\n", 0, -1) + 1
        if not middle:
            self._reader.skips.add("a damaged line", line, lines[:80].decode(errors="replace"))
            return join([])
        first, rest = lines[:middle], lines[middle:]
        return join([self._parse(line, first), self._parse(line + first.count(b"\n"), rest)])

    def _read_lines(self, line: int, lines: bytes) -> TickBatch:
        assert self._reader
        skips = self._reader.skips
        before = skips.counts.copy()
        ticks, skipped = self._parse(line, lines), skips.counts - before
        self.note_rows(len(ticks), skipped, skips)
        self.status.set_up()
        return ticks

    def _deliver(self, ticks: TickBatch | None) -> None:
        self.deliver(ticks, vars(self._cursor).copy(), quiet=self._cursor.is_history)

    def _stamp(self) -> _Stamp | None:
        try:
            found = self._path.stat()
        except FileNotFoundError:
            return None
        return _Stamp(found.st_ino, found.st_size, found.st_mtime_ns)


def _before_the_fault(file: IO[bytes], error: Exception, header: bytes, limit: int) -> int | None:
    """The size of all before the line that an error names, if that is within the limit."""
    named = re.search(r": line ([\d,]+)", str(error))
    n_lines = int(named[1].replace(",", "")) - 1 - header.count(b"\n") if named else 0
    size = start_of_line(file, 0, n_lines) if n_lines > 1 else None
    return size if size and size < limit else None


def _age(path: Path) -> tuple[int, int, str]:
    """Of two that were written at one moment, that with the higher number is the older."""
    return -path.stat().st_mtime_ns, len(path.name), path.name
