"""Bytes from a file or a pipe, unpacked, in pieces that end where lines do."""

import io
import logging
import os
import stat
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO

from streamstep_connectors.files.raw.system import has_input, open_shared
from streamstep_connectors.service.errors import StreamstepError, at_most

log = logging.getLogger(__name__)

MB = 2**20
FIRST_PIECE = MB // 4  # the layout is worked out from this much
PIECE = 8 * MB
LONGEST_LINE = MB
SPOT_SAMPLED_FROM = 32 * MB  # the size of a file
N_SPOTS, SPOT_BYTES = 256, 1024
# Seconds of silence after which a pipe's first lines are taken as all there is for now.
PAUSE = 0.25
# Price files shrink 3 to 30 times. Past the first size, more than this ratio is refused as a bomb.
FREE_TO_UNPACK, MOST_RATIO = 16 * MB, 200
LARGEST_WHOLE = 512 * MB  # of a format that cannot be streamed


class Source:
    """An open file, or standard input for "-". With a `limit`, a file is taken to end there."""

    def __init__(self, path: str, limit: int | None = None) -> None:
        self.path, self.limit = path, limit
        self._file = (
            io.FileIO(sys.stdin.fileno(), closefd=False) if path == "-" else open_shared(path)
        )
        status = os.fstat(self._file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None  # None for a pipe
        self.size = self.size if limit is None else limit
        self.position = 0
        self.ended = False

    def close(self) -> None:
        self._file.close()

    def pieces(self) -> Iterator[bytes]:
        """What is there, as soon as it is there, with gzip undone."""
        first = self._read(FIRST_PIECE, PAUSE)
        raw = self._raw(first)
        return _gunzip(raw) if first.startswith(b"\x1f\x8b") else raw

    def spot_samples(self) -> str:
        """Whole lines from evenly spread places of a file, its end among them."""
        assert self.size
        parts = []
        for place in range(1, N_SPOTS + 1):
            self._file.seek((self.size - SPOT_BYTES) * place // N_SPOTS)
            parts.append(self._file.read(SPOT_BYTES).partition(b"\n")[2].rpartition(b"\n")[0])
        return b"\n".join(parts).decode(errors="replace").replace("\r", "") + "\n"

    def _raw(self, piece: bytes) -> Iterator[bytes]:
        while piece:
            yield piece
            piece = self._read(PIECE, 0)

    def _read(self, most: int, patience: float) -> bytes:
        data = bytearray()
        most = most if self.limit is None else min(most, self.limit - self.position)
        while len(data) < most and not self.ended:
            if data and self.size is None and not has_input(self._file, patience):
                break
            more = self._file.read(most - len(data) if self.size else min(most - len(data), 2**16))
            self.position += len(more)
            self.ended = not more or (len(more) < most and self.position == self.size)
            if len(more) == most:
                return more
            data += more
        return bytes(data)


def _gunzip(pieces: Iterator[bytes]) -> Iterator[bytes]:
    unpacker = zlib.decompressobj(wbits=31)
    packed = unpacked = 0
    for piece in pieces:
        while piece:
            if unpacker.eof:  # gzip files may be joined end to end, or padded
                if not (piece := piece.lstrip(b"\0")):
                    break
                unpacker = zlib.decompressobj(wbits=31)
            try:
                data = unpacker.decompress(piece, PIECE if unpacked else FIRST_PIECE)
            except zlib.error as error:
                raise StreamstepError(f"the gzip data is damaged: {error}") from None
            rest = unpacker.unused_data if unpacker.eof else unpacker.unconsumed_tail
            packed, unpacked, piece = packed + len(piece) - len(rest), unpacked + len(data), rest
            refuse_bomb(packed, unpacked)
            if data:
                yield data
    if not unpacker.eof:
        raise StreamstepError("the gzip data is cut short")


def refuse_bomb(packed: int, unpacked: int) -> None:
    if unpacked > max(FREE_TO_UNPACK, MOST_RATIO * packed):
        raise StreamstepError(
            f"it unpacks to over {MOST_RATIO} times its size; if it is sound, unpack it first"
        )


def unzip(archive: zipfile.ZipFile) -> Iterator[bytes]:
    """The one data file in an archive."""
    files = [i for i in archive.infolist() if not i.is_dir() and "__MACOSX" not in i.filename]
    tables = [i for i in files if i.filename.lower().endswith((".csv", ".tsv"))] or files
    if len(tables) != 1:
        raise StreamstepError(f"the archive holds {len(tables)} files; unpack the one to be read")
    with archive.open(tables[0]) as member:
        yield member.read(FIRST_PIECE)
        yield from iter(lambda: member.read(PIECE), b"")


def whole(pieces: Iterator[bytes]) -> IO[bytes]:
    file, refusal = io.BytesIO(), f"this format is read whole, up to {LARGEST_WHOLE // MB} MB"
    file.writelines(at_most(pieces, LARGEST_WHOLE, refusal))
    file.seek(0)
    return file


def whole_lines(
    texts: Iterator[str], unended: list[tuple[int, str]] | None = None, longest: int = LONGEST_LINE
) -> Iterator[tuple[int, str]]:
    """Pieces that end in a line feed, each with the number of its first line.

    A last line that has no line feed is put in `unended` instead, if that is given.
    """
    rest, line = "", 1
    for text in texts:
        text = rest + text
        for start in range(0, len(text) - longest, longest // 2):
            begun = text.rfind("\n", 0, start + longest // 2) + 1
            if len(text) - begun > longest and text.find("\n", begun, begun + longest) < 0:
                line += text.count("\n", 0, begun)
                raise StreamstepError(f"line {line:,} is over {longest:,} characters long")
        end = text.rfind("\n") + 1
        rest = text[end:]
        if end:
            yield line, text[:end]
            line += text.count("\n")
    if rest and unended is not None:
        unended.append((line, rest + "\n"))
    elif rest:
        yield line, rest + "\n"
