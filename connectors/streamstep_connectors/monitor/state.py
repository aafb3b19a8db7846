"""A monitor as bytes, for state files, the state topic and Spark.

Every stored value is an *envelope*: four bytes that say what it is, a format version (2 bytes), a
body, and a CRC-32 of all that. Numbers are little-endian.

| Kind | Body |
| --- | --- |
| `SSTR`, a track | the fields of its `TimeCheck`, its `Quotes`, and the detector's snapshot |
| `SSTX`, a track with rolls or volatility | MessagePack: those, and the `SSTR` as `track` |
| `SSJT`, the state of the joint stages | MessagePack |
| `SSJS`, a note | JSON |
| `SSMO`, a monitor | a note, its tracks and maybe an `SSJT`, each after its length |

Before version 3, a track began with two int64 times. In version 1, it had the length of the
snapshot before it, and a ring of int64 times after it.
"""

import json
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from msgspec import MsgspecError, msgpack

from streamstep import BreakDetector, SnapshotError
from streamstep.detection import access
from streamstep.detection.migration.version_1 import in_order
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.quotes import Quotes
from streamstep_connectors.monitor.track import Track

VERSION = 3
_HEADER = struct.Struct("<4sH")
_LENGTH = _CHECKSUM = struct.Struct("<I")
_TIME_CHECK, _TWO_TIMES = struct.Struct("<3qd3B?"), struct.Struct("<qq")
_N_QUOTES = 8  # with NaN for those that have yet to come
_QUOTES = struct.Struct(f"<{_N_QUOTES}d")
_FAULTS = (struct.error, MsgspecError, ValueError, LookupError, TypeError, StopIteration)


def dump_track(track: Track) -> bytes:
    times = _TIME_CHECK.pack(*track.times.fields)
    quotes = _QUOTES.pack(*([math.nan] * _N_QUOTES + track.quotes.prices)[-_N_QUOTES:])
    plain = _seal(b"SSTR", [times, quotes, track.detector.to_bytes()])
    extras = track.save_extras()
    return pack(b"SSTX", extras | {"track": plain}) if extras else plain


def load_track(data: bytes | memoryview) -> Track:
    extras = unpack(b"SSTX", data) if data[:4] == b"SSTX" else {}
    body = _unseal(b"SSTR", extras.get("track", data))
    try:
        form = _TIME_CHECK if version_of(data) > 2 else _TWO_TIMES
        times, rest, old = form.unpack_from(body), body[form.size :], version_of(data) == 1
        quotes: tuple[float, ...] = ()
        if form is _TIME_CHECK:
            quotes, rest = _QUOTES.unpack_from(rest), rest[_QUOTES.size :]
        track = Track(_read_version_1(rest) if old else BreakDetector.from_bytes(bytes(rest)))
        track.quotes = Quotes(quotes)
        track.load_extras(extras)
        if form is _TWO_TIMES:
            track.times.resume(*times)
        else:
            track.times.fields = list(times)
    except _FAULTS as error:
        raise SnapshotError(f"a symbol's state is not valid: {error}") from error
    track.changed = False
    return track


def pack(kind: bytes, content: dict[str, Any]) -> bytes:
    return _seal(kind, [msgpack.encode(content)])


def unpack(kind: bytes, data: bytes | memoryview) -> dict[str, Any]:
    try:
        return msgpack.decode(_unseal(kind, data), type=dict[str, Any])
    except MsgspecError as error:
        raise SnapshotError(f"the saved state is not valid: {error}") from error


def dump_joint(book: Book) -> bytes:
    """What belongs to no one symbol; or nothing, if there is none."""
    joint = book.save_joint()
    return pack(b"SSJT", joint) if joint else b""


def dump_note(note: dict[str, Any]) -> bytes:
    return _seal(b"SSJS", [json.dumps(note, separators=(",", ":")).encode()])


def load_note(data: bytes | memoryview) -> dict[str, Any]:
    note: dict[str, Any] = json.loads(bytes(_unseal(b"SSJS", data)))
    return note


def outline(book: Book) -> dict[str, Any]:
    """All of a monitor but its tracks, and what `dump_joint` gives."""
    clock = [book.n_ticks, book.last_look, book.last_sweep]
    return {
        "rules": book.rules.model_dump(mode="json"),
        "clock": clock,
        "warm": book.warm_until,
    }


def assemble(saved: dict[str, Any], tracks: dict[str, Track], joint: bytes | memoryview) -> Book:
    book = Book(Rules.model_validate(saved["rules"]))
    book.n_ticks, book.last_look, book.last_sweep = saved["clock"]
    book.tracks.update(tracks)
    book.warm_until = saved.get("warm", NO_TIME)
    try:
        book.joint.load(unpack(b"SSJT", joint) if joint else {})
    except _FAULTS as error:
        raise SnapshotError(f"the state of the joint stages is not valid: {error}") from error
    return book


def dump_book(book: Book, remarks: dict[str, Any]) -> bytes:
    """The whole monitor, with whatever its transport wants to remember."""
    note = outline(book) | {"symbols": list(book.tracks), "remarks": remarks}
    parts = [dump_note(note), *map(dump_track, book.tracks.values())]
    parts += filter(None, [dump_joint(book)])
    return _seal(b"SSMO", [piece for part in parts for piece in (_LENGTH.pack(len(part)), part)])


def load_book(data: bytes) -> tuple[Book, dict[str, Any]]:
    try:
        first, *rest = _parts(_unseal(b"SSMO", data))
        note = load_note(first)
        joint = rest.pop() if len(rest) > len(note["symbols"]) else b""
        tracks = dict(zip(note["symbols"], map(load_track, rest), strict=True))
        return assemble(note, tracks, joint), note["remarks"]
    except SnapshotError:
        raise
    except _FAULTS as error:
        raise SnapshotError(f"the saved state is not valid: {error}") from error


def version_of(data: bytes | memoryview) -> int:
    return int(_HEADER.unpack_from(data)[1])


def _read_version_1(body: memoryview) -> BreakDetector:
    snapshot = next(_parts(body))
    detector = BreakDetector.from_bytes(bytes(snapshot))
    ring = np.frombuffer(body[_LENGTH.size + len(snapshot) :], "<i8")
    timeline = access.pipeline_of(detector).timeline
    timeline.times = in_order(ring, detector.n_ticks, detector.window).tobytes()
    return detector


def _parts(body: memoryview) -> Iterator[memoryview]:
    while body:
        end = _LENGTH.size + _LENGTH.unpack_from(body)[0]
        yield body[_LENGTH.size : end]
        body = body[end:]


def _seal(kind: bytes, pieces: list[bytes]) -> bytes:
    sealed = b"".join([_HEADER.pack(kind, VERSION), *pieces])
    return sealed + _CHECKSUM.pack(zlib.crc32(sealed))


def _unseal(kind: bytes, data: bytes | memoryview) -> memoryview:
    view = memoryview(data)
    if view[:4] != kind:
        raise SnapshotError("this is not streamstep's saved state")
    sealed, checksum = view[: -_CHECKSUM.size], view[-_CHECKSUM.size :]
    if len(sealed) < _HEADER.size or checksum != _CHECKSUM.pack(zlib.crc32(sealed)):
        raise SnapshotError("the saved state is damaged or cut short: its checksum does not match")
    if not 1 <= (version := version_of(view)) <= VERSION:
        raise SnapshotError(
            f"the saved state has format {version}; this release reads up to {VERSION}: upgrade"
        )
    return sealed[_HEADER.size :]
