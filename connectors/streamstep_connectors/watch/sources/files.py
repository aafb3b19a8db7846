"""A file that grows, is rotated or is rewritten.

Its first `size` bytes are read as `detect` would read them. If its layout allows, lines that are
added later are read on their own, from `offset`. When the file is no longer the one that was being
read, the rest of that one is looked for beside it, and the new one is read from its start without
the ticks that were taken before.
"""

import contextlib
import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Protocol

from streamstep_connectors.files.overlap import ByOpening
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.records import looks_like_json
from streamstep_connectors.files.source import LONGEST_LINE
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode
from streamstep_connectors.watch.inbox import MOST_TICKS
from streamstep_connectors.watch.sources.file_place import ENDS, Place, pieces_of, read_bytes
from streamstep_connectors.watch.sources.source import Overlap, Source, SourceError
from streamstep_connectors.watch.status import SourceStatus

LOOK_EVERY = 0.025  # seconds
SETTLING = 0.2  # seconds for which a rewritten file must stand still; it is given five such
_NOT_LINES = (b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"\xfe\xff")  # packed, or UTF-16


class OpenTicks(Protocol):
    def __call__(self, path: str, limit: int | None) -> TickReader: ...


class FileSource(Source):
    LONGEST_WAIT = 5.0

    def __init__(self, path: Path, open_ticks: OpenTicks, encoding: str | None) -> None:
        super().__init__(
            SourceStatus(str(path), "file"), ascii(str(path.parent.resolve() / path.name))
        )
        self._path, self._open_ticks, self._encoding = path, open_ticks, encoding

    def read(self) -> None:
        self._place = Place(**self.position) if self.position else Place(is_history=True)
        if self.position is None and not (self._path.exists() and self._path.stat().st_size):
            self._place = Place()
            self._deliver(None)
        while True:
            with contextlib.ExitStack() as stack:
                try:
                    file = stack.enter_context(self._path.open("rb", buffering=0))
                except FileNotFoundError:
                    self._finish_rotated()
                    raise
                if self._place.lies_in(file):
                    reader: TickReader | None = self._resume(file, self._path)
                else:
                    reader = self._begin(file, repeats=not self._finish_rotated())
                self.status.set_up()
                self.has_history.set()
                self._follow(file, reader)
            for _ in range(5 if reader and not self._place.in_lines else 0):
                stamp = self._stamp()
                self.sleep(SETTLING)
                if stamp == self._stamp():
                    break

    def _finish_rotated(self) -> bool:
        """Read the rest of the last file, if it now lies beside this one under another name."""
        stem = self._path.name.partition(".")[0]
        for path in self._path.parent.iterdir() if self._place.in_lines else ():
            if path.name.startswith(stem) and path != self._path and path.is_file():
                with contextlib.suppress(OSError), path.open("rb", buffering=0) as file:
                    if self._place.lies_in(file):
                        reader = self._resume(file, path)
                        while self._take_lines(file, reader):
                            pass
                        return True
        return False

    def _begin(self, file: IO[bytes], repeats: bool) -> TickReader | None:
        """None if there is no row yet."""
        marks, last = self.marks(), self._place
        size, start = os.fstat(file.fileno()).st_size, read_bytes(file, 0, ENDS)
        may_be_lines = not start.startswith(_NOT_LINES) and b"\0" not in start
        last_part = read_bytes(file, max(0, size - LONGEST_LINE), size)
        ended = size - len(last_part.rpartition(b"\n")[2]) if may_be_lines else size
        # A last line with no end may be half written; unless the file does not grow by lines.
        for limit in dict.fromkeys([ended, size]):
            try:
                reader = self._open_ticks(str(self._path), limit)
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
                self._place = Place(
                    limit, in_lines, 0, last.is_history, 0, marks, repeats, last.opening
                )
                self._take_whole(file, itertools.chain([first], batches))
                return reader
        self._place.is_history, self._size_seen = False, size
        self._deliver(None)
        return None

    def _resume(self, file: IO[bytes], path: Path) -> TickReader:
        reader, place = self._open_ticks(str(path), self._place.size), self._place
        if place.offset is None:
            self._take_whole(file, iter(reader))
        else:
            next(iter(reader))  # for its layout
            self._overlap = Overlap(self.marks() if place.repeats else {}, repeats=False)
        return reader

    def _take_whole(self, file: IO[bytes], batches: Iterator[TickBatch]) -> None:
        place, seen = self._place, 0
        place.checksum = place.checksum_in(file)
        self._overlap, untimed = Overlap(place.marks or {}, place.repeats), ByOpening(place.opening)
        for batch in batches:
            for start in range(0, len(batch), MOST_TICKS):
                part = batch[start : start + MOST_TICKS]
                new = (
                    part[untimed.count_old(part) :]
                    if part.times[0] == NO_TIME
                    else self._overlap.new_of(part)
                )
                seen += len(part)
                if seen > place.count:
                    place.count = seen
                    self._deliver(new)
        place.line = 1 + sum(
            piece.count(b"\n") for piece in pieces_of(file, place.size * place.in_lines)
        )
        place.offset, place.marks, place.opening = place.size, None, untimed.note
        place.is_history, place.repeats = False, len(new) < len(part)
        self._deliver(None)

    def _follow(self, file: IO[bytes], reader: TickReader | None) -> None:
        """Until the path leads to other content."""
        stamp = None
        while True:
            if stamp != (stamp := self._stamp()) or stamp is None:
                if reader is None:
                    if stamp is None or stamp[1] != self._size_seen:
                        return
                    continue
                while (
                    self._place.lies_in(file)
                    and self._place.in_lines
                    and self._take_lines(file, reader)
                ):
                    pass
                moved = stamp is None or stamp[0] != os.fstat(file.fileno()).st_ino
                if moved or not self._place.lies_in(file):
                    return
            self.sleep(LOOK_EVERY)

    def _take_lines(self, file: IO[bytes], reader: TickReader) -> bool:
        """Returns whether there were any."""
        place = self._place
        assert place.offset is not None
        assert reader.read_more
        data = read_bytes(file, place.offset, place.offset + 2 * LONGEST_LINE)
        if not (lines := data[: data.rfind(b"\n") + 1]):
            if len(data) > LONGEST_LINE:
                raise SourceError(f"line {place.line:,} is over {LONGEST_LINE:,} characters long")
            return False
        if not place.lies_in(file):  # it has been rewritten meanwhile
            return False
        ticks = self._read_lines(reader, place.line, "".join(decode(iter([lines]), self._encoding)))
        new = self._overlap.new_of(ticks)
        place.offset, place.line = place.offset + len(lines), place.line + lines.count(b"\n")
        place.checksum, place.repeats = place.checksum_in(file), len(new) < len(ticks)
        place.opening = place.opening | {"ticks": place.opening["ticks"] + len(ticks)}
        self._deliver(new)
        return True

    def _read_lines(self, reader: TickReader, line: int, text: str) -> TickBatch:
        assert reader.read_more
        before = reader.skips.counts.total()
        ticks = reader.read_more(line, text)
        if skipped := reader.skips.counts.total() - before:
            self.status.pass_over(skipped, f"rows were skipped: {reader.skips.summary()}")
        if len(ticks):
            self.status.set_up()
        elif skipped:
            self.status.set_down("its latest lines cannot be read")
        return ticks

    def _deliver(self, ticks: TickBatch | None) -> None:
        self.deliver(ticks, vars(self._place).copy(), quiet=self._place.is_history)

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            found = self._path.stat()
        except FileNotFoundError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns
