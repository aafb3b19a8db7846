"""Bytes into text, in whatever encoding they prove to have."""

import codecs
import io
import logging
import re
from collections.abc import Iterator
from typing import Any

from streamstep_connectors.service.errors import StreamstepError

log = logging.getLogger(__name__)

_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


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
    return "utf-8" if right >= 4 * wrong else _code_page(start)  # tolerate a few bad bytes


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
