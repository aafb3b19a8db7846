"""Bytes from a file or a pipe, unpacked and decoded, in pieces that end where lines do."""

import codecs
import io
import logging
import os
import re
import select
import stat
import sys
import zipfile
import zlib
from collections.abc import Iterator
from typing import IO, Any

from streamstep_connectors.errors import StreamstepError

log = logging.getLogger(__name__)

MB = 2**20
FIRST_PIECE = MB // 4  # the layout is worked out from this much
PIECE = 8 * MB
LONGEST_LINE = MB
PAUSE = (
    0.25  # seconds of silence after which a pipe's first lines are taken as all there is for now
)
# Price files shrink 3 to 30 times. Past the first size, more than this ratio is refused as a bomb.
FREE_TO_UNPACK, MOST_RATIO = 16 * MB, 200
LARGEST_WHOLE = 512 * MB  # of a format that cannot be streamed

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


class Source:
    """An open file, or standard input for "-"."""

    def __init__(self, path: str) -> None:
        self.path = path
        target = sys.stdin.fileno() if path == "-" else path
        self._file = io.FileIO(target, closefd=path != "-")
        status = os.fstat(self._file.fileno())
        self.size = status.st_size if stat.S_ISREG(status.st_mode) else None  # None for a pipe
        self.position = 0
        self.ended = False

    def close(self) -> None:
        self._file.close()

    def pieces(self) -> Iterator[bytes]:
        """What is there, as soon as it is there, with gzip undone."""
        first = self._read(FIRST_PIECE, PAUSE)
        raw = self._raw(first)
        return _gunzip(raw) if first.startswith(b"\x1f\x8b") else raw

    def _raw(self, piece: bytes) -> Iterator[bytes]:
        while piece:
            yield piece
            piece = self._read(PIECE, 0)

    def _read(self, most: int, patience: float) -> bytes:
        data = bytearray()
        while len(data) < most and not self.ended:
            if data and self.size is None and not self._is_ready(patience):
                break
            more = self._file.read(most - len(data) if self.size else min(most - len(data), 2**16))
            self.position += len(more)
            self.ended = not more or (len(more) < most and self.position == self.size)
            if len(more) == most:
                return more
            data += more
        return bytes(data)

    def _is_ready(self, patience: float) -> bool:
        return sys.platform != "win32" and bool(select.select([self._file], [], [], patience)[0])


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
    file = io.BytesIO()
    for piece in pieces:
        if file.write(piece) and file.tell() > LARGEST_WHOLE:
            raise StreamstepError(f"this format is read whole, up to {LARGEST_WHOLE // MB} MB")
    file.seek(0)
    return file


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for parity, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if (
            start[parity:400:2].count(0)
            > len(start[:400]) / 3
            > 3 * start[1 - parity : 400 : 2].count(0)
        ):
            return encoding
    if len(re.findall(rb"[\0-\x08]", start[:1000].rstrip(b"\0"))) > 3:
        raise StreamstepError("it is not text, nor any other format that streamstep reads")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    wrong = text.count("\ufffd")
    right = len(text) - len(text.encode("ascii", "ignore")) - wrong
    return "utf-8" if right >= 4 * wrong else _code_page(start)  # a stray byte is not a code page


def _code_page(start: bytes) -> str:
    # Western text has an odd letter here and there, which is too little for a detector to go by.
    if not re.search(rb"[\x80-\xff]{4}", start):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = b"\n".join(line for line in start.splitlines()[:-1] if not line.isascii())
    common = ["cp1251", "cp1252", "cp1253", "cp932", "gb18030", "cp949", "big5"]
    best = from_bytes(lines, cp_isolation=common).best()
    return best.encoding if best else "cp1252"


def decode(pieces: Iterator[bytes], encoding: str | None) -> Iterator[str]:
    """Text with every kind of line end turned to a line feed."""
    decoder: Any = None
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    offset, plain, marred = 0, not encoding, False
    for piece in pieces:
        # While all has been ASCII, the encoding is still open.
        if decoder is None or (plain and not piece.isascii()):
            name = encoding or encoding_of(piece)
            decoder = _decoder(name, "replace" if name == "utf-8" and not encoding else "strict")
            plain = plain and name == "utf-8" and piece.isascii()
            if not encoding and not name.startswith("utf"):
                log.warning("it is not UTF-8, and is read as %s (--encoding overrides)", name)
        try:
            text = decoder.decode(piece)
        except UnicodeError as error:
            place = offset + getattr(error, "start", 0)
            raise StreamstepError(f"byte {place:,} is not {name} text; try --encoding") from None
        if "\ufffd" in text and not marred:
            marred = True
            log.warning("some bytes are not %s text, and are read as \ufffd", name)
        offset += len(piece)
        yield newlines.decode(text)
    if decoder and decoder.getstate()[0]:
        raise StreamstepError("it ends in the middle of a character, so it has been cut short")
    yield newlines.decode("", final=True)


def _decoder(name: str, errors: str) -> codecs.IncrementalDecoder:
    try:
        "".encode(name) + "a".encode(name)  # also refuses codecs that are not for text
    except LookupError:
        raise StreamstepError(f"--encoding: there is no text encoding {name!r}") from None
    return codecs.getincrementaldecoder(name)(errors)


def whole_lines(texts: Iterator[str]) -> Iterator[tuple[int, str]]:
    """Pieces that end in a line feed, each with the number of its first line."""
    rest, line = "", 1
    for text in texts:
        text = rest + text
        for start in range(0, len(text) - LONGEST_LINE, LONGEST_LINE // 2):
            begun = text.rfind("\n", 0, start + LONGEST_LINE // 2) + 1
            if (
                len(text) - begun > LONGEST_LINE
                and text.find("\n", begun, begun + LONGEST_LINE) < 0
            ):
                line += text.count("\n", 0, begun)
                raise StreamstepError(f"line {line:,} is over {LONGEST_LINE:,} characters long")
        end = text.rfind("\n") + 1
        rest = text[end:]
        if end:
            yield line, text[:end]
            line += text.count("\n")
    if rest:
        yield line, rest + "\n"
