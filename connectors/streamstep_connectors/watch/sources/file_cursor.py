"""How far a file has been read, and how it is known again."""

import dataclasses
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

from streamstep_connectors.files.raw.source import MB

ENDS = 4096  # bytes at each end of what has been read, by which a file of lines is known again
NOT_LINES = (b"\x1f\x8b", b"PK\x03\x04", b"\xff\xfe", b"\xfe\xff")  # packed, or UTF-16
_NUMBER = re.compile(rb'(^|[,;|\s])"?-?\d[\d.:/-]*(T[\d:.+Z-]+)?"?($|[,;|\s])')


@dataclasses.dataclass
class FileCursor:
    """A source's position in one file.

    Attributes
    ----------
    size, is_history
        The count of bytes first read, which give the layout; and whether their alerts go unsent.
    in_lines, checksum
        Whether lines that are added can be read on their own; and what the file is known by.
    count, marks
        Until `size` bytes are done: the ticks looked at, and how far each symbol had got before.
    repeats
        Whether the file is going over ticks that have been taken. See `ByTime`.
    opening
        For ticks without times, which are known by their first prices. See `ByOpening`.
    offset, line
        Once `size` bytes are done: where the next line begins, and its number.
    header, borrows
        The lines above the first row, in Latin-1; and whether they are those of an earlier file,
        since this one begins with a row.
    """

    size: int = 0
    in_lines: bool = False
    checksum: int = 0
    is_history: bool = False
    count: int = 0
    marks: dict[str, Any] | None = None
    repeats: bool = False
    opening: dict[str, Any] = dataclasses.field(default_factory=lambda: {"opening": [], "ticks": 0})
    offset: int | None = None
    line: int = 1
    header: str = ""
    borrows: bool = False

    def checksum_in(self, file: IO[bytes], end: int = 0) -> int:
        """Of what has been read, or else of all before `end`."""
        end = end or self.offset or self.size
        if self.in_lines:
            return zlib.crc32(
                read_bytes(file, 0, min(ENDS, end)) + read_bytes(file, max(0, end - ENDS), end)
            )
        checksum = 0
        for piece in pieces_of(file, end):
            checksum = zlib.crc32(piece, checksum)
        return checksum

    def count_lines(self, file: IO[bytes]) -> int:
        """The number of the line that follows what has been read."""
        return 1 + sum(piece.count(b"\n") for piece in pieces_of(file, self.offset or self.size))

    def lies_in(self, file: IO[bytes]) -> bool:
        size, end = os.fstat(file.fileno()).st_size, self.offset or self.size
        fits = size >= end if self.in_lines else size == end
        return end > 0 and fits and self.checksum_in(file) == self.checksum


def start_of_line(file: IO[bytes], after: int, n_lines: int) -> int | None:
    """The offset that so many line ends from `after` lead to, if the file has them."""
    while n_lines and (piece := read_bytes(file, after, after + MB)):
        *ended, rest = piece.split(b"\n", n_lines)
        n_lines -= len(ended)
        after += len(piece) - len(rest) * (not n_lines)
    return None if n_lines else after


def lacks(header: bytes, start: bytes) -> bool:
    """Whether a file that starts so goes straight on with rows that fit this header."""
    names, first = header.rstrip().rpartition(b"\n")[2], start.partition(b"\n")[0]
    alike = all(names.count(mark) <= first.count(mark) for mark in b",;|\t")
    return (
        bool(header) and alike and bool(_NUMBER.search(first)) and not start.startswith(header[:20])
    )


def read_bytes(file: IO[bytes], start: int, stop: int) -> bytes:
    file.seek(start)
    return file.read(stop - start)


def pieces_of(file: IO[bytes], end: int) -> Iterator[bytes]:
    return (read_bytes(file, at, min(at + MB, end)) for at in range(0, end, MB))


def may_be_lines(start: bytes) -> bool:
    """Whether a file that begins so is plain text, which can be cut at its line ends."""
    return not start.startswith(NOT_LINES) and b"\0" not in start
