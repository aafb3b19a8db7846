"""Files, folders and globs, in which new files appear and the latest ones grow."""

import base64
import contextlib
import hashlib
import os
import time
from collections import OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO

from streamstep_connectors.files.layouts.shape import NoDataError
from streamstep_connectors.files.options import ReadOptions
from streamstep_connectors.files.raw.source import LONGEST_LINE
from streamstep_connectors.files.raw.system import open_shared
from streamstep_connectors.files.reader import TickReader
from streamstep_connectors.files.several.file_names import FileName
from streamstep_connectors.files.several.listing import Stamp, list_files
from streamstep_connectors.files.several.merging import Merger
from streamstep_connectors.files.several.reader import SYMBOL_COLUMNS, Gathering
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.service.errors import StreamstepError
from streamstep_connectors.service.text import decode
from streamstep_connectors.watch.inbox import MOST_TICKS
from streamstep_connectors.watch.sources.file_cursor import (
    ENDS,
    NOT_LINES,
    FileCursor,
    may_be_lines,
    read_bytes,
)
from streamstep_connectors.watch.sources.source import Overlap, Source
from streamstep_connectors.watch.status import SourceStatus

LOOK_EVERY, LOOKING_SHARE = 0.25, 0.05  # seconds; and the most of the time that listing may take
MOST_LOOKS = 8  # for which a file that keeps changing is left, in case it is only half written
FINISHED = 5.0  # seconds without a change, after which a last line needs no end
MOST_GROWING, FEWEST_BYTES = 200, 2**14  # most files tailed; smaller files are reread whole
SAVE_EVERY = 30.0  # seconds
DIGEST = 8  # bytes

OpenPart = Callable[[str, ReadOptions, int | None], TickReader]


@dataclass
class Growing:
    """A file whose added lines can be read on their own, from the cursor's offset."""

    reader: TickReader
    name: FileName
    cursor: FileCursor = field(default_factory=FileCursor)


class FolderSource(Source):
    """A tick is new if it is past its symbol's latest, so a file can safely be read again.

    The position only spares that work: it has a digest of each file that has been read as it is.
    """

    LONGEST_WAIT = 5.0

    def __init__(
        self, name: str, words: list[str], options: ReadOptions, open_part: OpenPart
    ) -> None:
        key = ascii([str(Path(word).absolute()) for word in words])
        super().__init__(SourceStatus(name, "files"), key)
        self._words, self._options, self._open_part = words, options, open_part
        self._own_files: set[str] = set()

    def prepare(self, sources: Sequence[Source], own_files: set[Path]) -> None:
        self._own_files = set(map(os.path.realpath, own_files))

    def read(self) -> None:
        saved = base64.b64decode((self.position or {}).get("read", ""))
        self._read = {saved[at : at + DIGEST] for at in range(0, len(saved), DIGEST)}
        self._is_history, self._next_save = self.position is None, 0.0
        self._gathering, self._limits = Gathering(self._options, self._open), dict[str, int]()
        self._gathering.symbol_columns.update((self.position or {}).get(SYMBOL_COLUMNS, {}))
        self._growing = OrderedDict[str, Growing]()
        self._seen: dict[str, tuple[Stamp, int]] = {}  # with how many scans it has waited
        self._known: set[str] = set()
        if not self._is_history:
            self._save(self._read)
        while True:
            began = time.monotonic()
            stamps = list_files(self._words, self._own_files)[0]
            pause = max(LOOK_EVERY, (time.monotonic() - began) / LOOKING_SHARE)
            self._look(stamps)
            self.status.set_up()
            self.sleep(pause)

    def _look(self, stamps: dict[str, Stamp]) -> None:
        digests = {path: _digest(path, stamp) for path, stamp in stamps.items()}
        changed = [path for path in stamps if digests[path] not in self._read]
        for path in changed:
            if path in self._growing and self._take_lines(path, stamps[path]):
                self._read.add(digests[path])
        changed = [p for p in changed if p not in self._growing]
        is_first = not self.has_history.is_set()
        # All wait for one another, so that files which come together are merged by time.
        looks = {path: self._seen.get(path, (None, 0))[1] + 1 for path in changed}
        is_still = all(self._seen.get(path, (None, 0))[0] == stamps[path] for path in changed)
        if changed and (is_first or is_still or max(looks.values()) > MOST_LOOKS):
            self._read.update(digests[path] for path in self._take_whole(changed, stamps))
            looks = {}
        self._seen = {path: (stamps[path], count) for path, count in looks.items()}
        self._known = stamps.keys() - self._seen.keys() | self._known & stamps.keys()
        self._read &= set(digests.values())
        if is_first or (changed and time.monotonic() > self._next_save):
            self._save(self._read)
        self._is_history = False
        self.has_history.set()

    def _save(self, read: set[bytes]) -> None:
        digests = base64.b64encode(b"".join(sorted(read))).decode()
        self.deliver(None, {"read": digests, SYMBOL_COLUMNS: dict(self._gathering.symbol_columns)})
        self._next_save = time.monotonic() + SAVE_EVERY

    def _open(self, path: str, options: ReadOptions) -> TickReader:
        return self._open_part(path, options, self._limits[path])

    def _take_whole(self, paths: list[str], stamps: dict[str, Stamp]) -> list[str]:
        """Returns those that have been read to their ends."""
        self._limits = {path: _readable(path, stamps[path]) for path in paths}
        n_new = n_old = 0
        with contextlib.closing(Merger()) as merger:
            for path, outcome in self._gathering.read(paths, merger):
                self.sleep(0)
                if not isinstance(outcome, StreamstepError):
                    if path not in self._known:
                        self.note_rows(1, outcome[0].skips.counts, outcome[0].skips)
                    elif outcome[0].read_more and self._limits[path] >= FEWEST_BYTES:
                        self._note_growing(path, Growing(*outcome))
                elif not isinstance(outcome, NoDataError):
                    self.status.pass_over(1, f"a file is left until it changes: {outcome}")
                    self.status.note_reading(0, 1)
            overlap = Overlap(self.marks(), repeats=True)
            for ticks in merger:
                count = self._deliver(overlap.new_of(ticks))
                n_new, n_old = n_new + count, n_old + len(ticks) - count
        if n_old and not n_new and self.has_history.is_set() and self._known.isdisjoint(paths):
            self.status.pass_over(n_old, f"{paths[0]} has nothing newer than has been read")
        return [path for path in paths if self._limits[path] == stamps[path][0]]

    def _note_growing(self, path: str, growing: Growing) -> None:
        cursor = growing.cursor
        cursor.in_lines, cursor.offset = True, self._limits[path]
        with contextlib.suppress(OSError), open_shared(path) as file:
            if not read_bytes(file, 0, 4).startswith(NOT_LINES) and _ends_line(file, cursor.offset):
                cursor.checksum, cursor.line = cursor.checksum_in(file), cursor.count_lines(file)
                self._growing[path] = growing
        if len(self._growing) > MOST_GROWING:
            self._growing.popitem(last=False)

    def _take_lines(self, path: str, stamp: Stamp) -> bool:
        """Whether it has been read to its end. After an error or a rewrite it is read whole."""
        growing = self._growing.pop(path)
        cursor, reader, (size, _) = growing.cursor, growing.reader, stamp
        assert cursor.offset
        assert reader.read_more
        with contextlib.suppress(OSError, StreamstepError), open_shared(path) as file:
            while cursor.offset < size and cursor.lies_in(file):
                data = read_bytes(file, cursor.offset, min(size, cursor.offset + 2 * LONGEST_LINE))
                if not (lines := data[: data.rfind(b"\n") + 1]):
                    break
                skipped = reader.skips.counts.copy()
                text = "".join(decode(iter([lines]), self._options.encoding))
                ticks = growing.name.complete(reader.read_more(cursor.line, text))
                self.note_rows(len(ticks), reader.skips.counts - skipped, reader.skips)
                self._deliver(Overlap(self.marks(ticks.symbols), repeats=False).new_of(ticks))
                cursor.offset += len(lines)
                cursor.line += lines.count(b"\n")
                cursor.checksum = cursor.checksum_in(file)
            if cursor.lies_in(file) and (cursor.offset == size or not _is_finished(stamp)):
                self._growing[path] = growing
        return path in self._growing and cursor.offset == size

    def _deliver(self, ticks: TickBatch) -> int:
        for start in range(0, len(ticks), MOST_TICKS):
            self.deliver(ticks[start : start + MOST_TICKS], quiet=self._is_history)
        return len(ticks)


def _digest(path: str, stamp: Stamp) -> bytes:
    return hashlib.blake2b(ascii((path, stamp)).encode(), digest_size=DIGEST).digest()


def _is_finished(stamp: Stamp) -> bool:
    return abs(time.time() - stamp[1] / 1e9) > FINISHED


def _ends_line(file: IO[bytes], size: int) -> bool:
    return read_bytes(file, size - 1, size) == b"\n"


def _readable(path: str, stamp: Stamp) -> int:
    """Its size, without a last line that may be half written."""
    size = stamp[0]
    with contextlib.suppress(OSError), open_shared(path) as file:
        if _is_finished(stamp) or not may_be_lines(read_bytes(file, 0, ENDS)):
            return size
        end = read_bytes(file, max(0, size - LONGEST_LINE), size)
        return size - len(end.rpartition(b"\n")[2])
    return size
