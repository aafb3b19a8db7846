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
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Protocol

from streamstep_connectors.files.overlap import ByOpening
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.records import looks_like_json
from streamstep_connectors.files.source import FIRST_PIECE, LONGEST_LINE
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
FEW_ROWS = 2**14  # bytes, up to which the layout is worked out again with every new line
MOST_UNREADABLE = 3  # lines in a row, from which it shows as down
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
        self._n_unreadable = 0  # lines in a row
        self.own_files: set[Path] = set()  # never opened: to close one would end our locks on it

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
                    self._reader: TickReader | None = self._resume(file, self._path)
                else:
                    self._reader = self._begin(file, self._path, not self._finish_rotated())
                self.status.set_up()
                self.has_history.set()
                self._follow(file)
            self.sleep(LOOK_EVERY)
            for _ in range(5 if self._reader and not self._place.in_lines else 0):
                stamp = self._stamp()
                self.sleep(SETTLING)
                if stamp == self._stamp():
                    break

    def _finish_rotated(self) -> bool:
        """Read the rest of the last file, if it lies beside this one, and any rotated since."""
        stem, found = self._path.name.partition(".")[0], False
        alike = [path for path in self._path.parent.iterdir() if path.name.startswith(stem)]
        others = [
            p
            for p in alike
            if p != self._path and p.is_file() and p.resolve() not in self.own_files
        ]
        rotated = re.compile(re.escape(self._path.name) + r"[.-]\d[\d_-]*")
        for path in sorted(others, key=_age, reverse=True) if self._place.in_lines else ():
            with contextlib.suppress(OSError), path.open("rb", buffering=0) as file:
                if not found and self._place.lies_in(file):
                    reader: TickReader | None = self._resume(file, path)
                elif found and rotated.fullmatch(path.name):
                    reader = self._begin(file, path, repeats=False)
                else:
                    continue
                found, self._reader = True, reader
                # Until the new file has a row, the writer may still be at this one.
                is_over = self._path.exists() and self._path.stat().st_size > 0
                while reader and self._place.in_lines and self._take_lines(file, path, is_over):
                    pass
        return found

    def _begin(self, file: IO[bytes], path: Path, repeats: bool) -> TickReader | None:
        """None if there is no row yet."""
        marks, last = self.marks(), self._place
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
        if place.in_lines:
            place.line = 1 + sum(piece.count(b"\n") for piece in pieces_of(file, place.size))
        place.offset, place.marks, place.opening = place.size, None, untimed.note
        place.is_history, place.repeats = False, len(new) < len(part)
        self._deliver(None)

    def _follow(self, file: IO[bytes]) -> None:
        """Until the path leads to other content."""
        stamp = None
        while True:
            if stamp != (stamp := self._stamp()) or stamp is None:
                if self._reader is None:
                    if stamp is None or stamp[1] != self._size_seen:
                        return
                    continue
                while (
                    self._place.lies_in(file)
                    and self._place.in_lines
                    and self._take_lines(file, self._path)
                ):
                    pass
                moved = stamp is None or stamp[0] != os.fstat(file.fileno()).st_ino
                if moved or not self._place.lies_in(file):
                    return
            self.sleep(LOOK_EVERY)

    def _take_lines(self, file: IO[bytes], path: Path, is_over: bool = False) -> bool:
        """Returns whether there were any. If the file `is_over`, its last line needs no end."""
        place = self._place
        assert place.offset is not None
        data = read_bytes(file, place.offset, place.offset + 2 * LONGEST_LINE)
        lines = data[: data.rfind(b"\n") + 1]
        if not lines and len(data) > LONGEST_LINE:
            raise SourceError(f"line {place.line:,} is over {LONGEST_LINE:,} characters long")
        lines = lines or data * is_over
        if not (lines and place.lies_in(file)):  # it may have been rewritten meanwhile
            return False
        end = place.offset + len(lines)
        if end < FEW_ROWS or 2 * place.size < min(end, 2 * FIRST_PIECE):
            self._revise_layout(file, path, end)
        text = "".join(decode(iter([lines]), self._encoding)).removesuffix("\n") + "\n"
        ticks = self._read_lines(place.line, text)
        new = self._overlap.new_of(ticks)
        place.offset, place.line = end, place.line + lines.count(b"\n")
        place.checksum, place.repeats = place.checksum_in(file), len(new) < len(ticks)
        place.opening = place.opening | {"ticks": place.opening["ticks"] + len(ticks)}
        self._deliver(new)
        return True

    def _revise_layout(self, file: IO[bytes], path: Path, end: int) -> None:
        """A file's first few rows may not show its decimal mark, or that it has several symbols."""
        with contextlib.suppress(StreamstepError, StopIteration):
            reader = self._open_ticks(str(path), end)
            next(iter(reader))
            if reader.read_more and os.path.samestat(os.fstat(file.fileno()), path.stat()):
                reader.skips.counts.clear()
                self._reader, self._place.size = reader, end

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
        self.deliver(ticks, vars(self._place).copy(), quiet=self._place.is_history)

    def _stamp(self) -> tuple[int, int, int] | None:
        try:
            found = self._path.stat()
        except FileNotFoundError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns


def _age(path: Path) -> tuple[int, int, str]:
    """Of two that were written at one moment, that with the higher number is the older."""
    return -path.stat().st_mtime_ns, len(path.name), path.name
