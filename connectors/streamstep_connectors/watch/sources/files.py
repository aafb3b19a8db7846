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
from typing import IO, NamedTuple, Protocol

from streamstep_connectors.files.overlap import ByOpening
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.records import looks_like_json
from streamstep_connectors.files.source import FIRST_PIECE, LONGEST_LINE
from streamstep_connectors.files.system import open_shared
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode
from streamstep_connectors.watch.inbox import MOST_TICKS
from streamstep_connectors.watch.sources.file_cursor import ENDS, FileCursor, pieces_of, read_bytes
from streamstep_connectors.watch.sources.source import Overlap, Source, SourceError
from streamstep_connectors.watch.status import SourceStatus

LOOK_EVERY = 0.025  # seconds
SETTLING = 0.2  # seconds for which a rewritten file must stand still
MOST_WAITS = 5  # for that, after which it is read anyway
FEW_ROWS = 2**14  # bytes, up to which the layout is worked out again with every new line
MOST_UNREADABLE = 3  # lines in a row, from which it shows as down
_NOT_LINES = (b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"\xfe\xff")  # packed, or UTF-16


class OpenTicks(Protocol):
    def __call__(self, path: str, limit: int | None) -> TickReader: ...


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
        self._path, self._open_ticks, self._encoding = path, open_ticks, encoding
        self._n_unreadable = 0  # lines in a row
        self._own_files: set[Path] = set()

    def prepare(self, sources: Sequence[Source], own_files: set[Path]) -> None:
        self._own_files = own_files  # never opened, since closing one would drop SQLite's lock

    def read(self) -> None:
        self._cursor = FileCursor(**self.position) if self.position else FileCursor(is_history=True)
        if self.position is None and not (self._path.exists() and self._path.stat().st_size):
            self._cursor = FileCursor()
            self._deliver(None)
        while True:
            with contextlib.ExitStack() as stack:
                try:
                    file = stack.enter_context(open_shared(self._path))
                except FileNotFoundError:
                    self._finish_rotated()
                    raise
                if self._cursor.lies_in(file):
                    self._reader: TickReader | None = self._resume(file, self._path)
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
        may_be_lines = not start.startswith(_NOT_LINES) and b"\0" not in start
        last_part = read_bytes(file, max(0, size - LONGEST_LINE), size)
        ended = size - len(last_part.rpartition(b"\n")[2]) if may_be_lines else size
        # A last line with no end may be half written; unless the file does not grow by lines.
        for limit in dict.fromkeys([ended, size]):
            try:
                reader = self._open_ticks(str(path), limit)
                batches = iter(reader)
                first = next(batches)
            except (StreamstepError, StopIteration) as error:
                if limit < size:
                    continue
                if size < ENDS and start.count(b"\n") < 2 and may_be_lines:
                    break
                raise SourceError(str(error) or "it has no ticks") from None
            in_lines = (
                may_be_lines
                and reader.read_more is not None
                and (b"\n" in last_part or b"\r" not in start)
            )
            if in_lines and limit > ended and not looks_like_json(start.decode(errors="replace")):
                break
            if in_lines or limit == size:
                self._cursor = FileCursor(
                    size=limit,
                    in_lines=in_lines,
                    is_history=last.is_history,
                    marks=marks,
                    repeats=repeats,
                    opening=last.opening,
                )
                self._take_whole(file, itertools.chain([first], batches))
                return reader
        self._cursor.is_history, self._size_seen = False, size
        self._deliver(None)
        return None

    def _resume(self, file: IO[bytes], path: Path) -> TickReader:
        """Go on with the file that the cursor is in."""
        reader, cursor = self._open_ticks(str(path), self._cursor.size), self._cursor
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
        for batch in batches:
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
            cursor.line = 1 + sum(piece.count(b"\n") for piece in pieces_of(file, cursor.size))
        cursor.offset, cursor.marks, cursor.opening = cursor.size, None, untimed.note
        cursor.is_history, cursor.repeats = False, len(new) < len(part)
        self._deliver(None)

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
        if not lines and len(data) > LONGEST_LINE:
            raise SourceError(f"line {cursor.line:,} is over {LONGEST_LINE:,} characters long")
        lines = lines or data * is_over
        if not (lines and cursor.lies_in(file)):  # it may have been rewritten meanwhile
            return False
        end = cursor.offset + len(lines)
        if end < FEW_ROWS or 2 * cursor.size < min(end, 2 * FIRST_PIECE):
            self._revise_layout(file, path, end)
        text = "".join(decode(iter([lines]), self._encoding)).removesuffix("\n") + "\n"
        ticks = self._read_lines(cursor.line, text)
        new = self._overlap.new_of(ticks)
        cursor.offset, cursor.line = end, cursor.line + lines.count(b"\n")
        cursor.checksum, cursor.repeats = cursor.checksum_in(file), len(new) < len(ticks)
        cursor.opening = cursor.opening | {"ticks": cursor.opening["ticks"] + len(ticks)}
        self._deliver(new)
        return True

    def _revise_layout(self, file: IO[bytes], path: Path, end: int) -> None:
        """A file's first few rows may not show its decimal mark, or that it has several symbols."""
        with contextlib.suppress(StreamstepError, StopIteration):
            reader = self._open_ticks(str(path), end)
            next(iter(reader))
            if reader.read_more and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                reader.skips.counts.clear()
                self._reader, self._cursor.size = reader, end

    def _read_lines(self, line: int, text: str) -> TickBatch:
        assert self._reader
        assert self._reader.read_more
        skips = self._reader.skips
        before = skips.counts.copy()
        ticks, skipped = self._reader.read_more(line, text), skips.counts - before
        if skipped:
            self.status.pass_over(skipped.total(), f"rows were skipped: {skips.summary()}")
        unreadable = skipped.total() - skipped["no price"]  # as on a holiday
        self._n_unreadable = 0 if len(ticks) else self._n_unreadable + unreadable
        if self._n_unreadable >= MOST_UNREADABLE:
            self.status.set_down("its latest lines cannot be read")
        else:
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


def _age(path: Path) -> tuple[int, int, str]:
    """Of two that were written at one moment, that with the higher number is the older."""
    return -path.stat().st_mtime_ns, len(path.name), path.name
