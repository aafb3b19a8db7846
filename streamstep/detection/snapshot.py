"""A detector as bytes. All numbers are little-endian.

| Bytes | What |
| --- | --- |
| 4 | `SSBD` |
| 2 | format version |
| 4 | length of the next part |
| | JSON: the settings and the last break |
| | the fields of `LAYOUT`, in order |
| | the filled part of each ring: values as float64, then both errors as float32 |
| 4 | CRC-32 of all before it |
"""

import json
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from streamstep.detection.breaks import Break
from streamstep.detection.engine import Engine
from streamstep.detection.pipeline import Pipeline

Restored = TypeVar("Restored", bound=Engine)

MAGIC = b"SSBD"
VERSION = 1
HEADER = struct.Struct("<4sHI")
CHECKSUM = struct.Struct("<I")

# For each part of the pipeline, its fields and their `struct` codes. Any change is a new VERSION.
LAYOUT = {
    "": "n_missing:q n_spikes:q until_review:q warm:? broke:?",
    "history": "n_ticks:q",
    "warmup": "sizes:10d n_moves:q n_values:q run:q longest_run:q last:d binary:?",
    "hold": "start:q count:q base:d sign:d least:d",
    "noise": "age:d activity:d last:d run_chance:d ticks:d moves:d loss_cap:d binary:?",
    "noise.trackers": "levels:8d losses:8d count:d uncertainty:d chosen:q",
    "noise.scale": "variance:d fast:d medium:d slow:d calm:d covariation:d variation:d"
    " fast_gain:d medium_gain:d slow_gain:d calm_gain:d slow_count:d"
    " cap:d weight:d slow_precision:d calm_unit:d boost:d",
    "noise.tails": "count:d doubt:d third:d fourth:d means:4d spreads:5d cursor:q",
    "scan": "lanes:12d slopes:12d intercepts:12d"
    " origin:q start:q sign:d energy:d score:d pending:?",
    "scan.bars": "heights:14d",
    "judge": "level_start:q",
    "moves": "first_tick:q start:q stop:q watch_until:q sign:d before:d after:d score:d"
    " slide:? told:?",
}
_FIELDS = [(part, *field.split(":")) for part, row in LAYOUT.items() for field in row.split()]
_STATE = struct.Struct("<" + "".join(code for _, _, code in _FIELDS))
_WIDTHS = [(part, name, int(code[:-1] or 0)) for part, name, code in _FIELDS]
_GET_FIELDS = attrgetter(*(f"{part}.{name}".lstrip(".") for part, name, _ in _FIELDS))
_MOST_TICKS = 2**60


class SnapshotError(ValueError):
    """The bytes are damaged, are no snapshot, or come from a newer streamstep."""


def write(settings: dict[str, Any], engine: Engine) -> bytes:
    last = engine.last_break and [getattr(engine.last_break, name) for name in Break.__slots__]
    text = json.dumps({"settings": settings, "last_break": last}, separators=(",", ":")).encode()
    numbers: list[float] = []
    for value in _GET_FIELDS(engine._pipeline):
        numbers += value if type(value) is list else (value,)
    rings = (ring.astype(code, copy=False).tobytes() for ring, code in _rings(engine._pipeline))
    body = b"".join([HEADER.pack(MAGIC, VERSION, len(text)), text, _STATE.pack(*numbers), *rings])
    return body + CHECKSUM.pack(zlib.crc32(body))


def read(data: bytes, create: Callable[..., Restored]) -> Restored:
    """Make a detector by calling `create` with the saved settings, and give it the saved state."""
    text, state = _unwrap(bytes(memoryview(data)))
    try:
        head = json.loads(text)
        engine = create(**head["settings"])
        engine._last_break = Break(*head["last_break"]) if head["last_break"] else None
        _restore(engine._pipeline, state)
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError, struct.error) as error:
        raise SnapshotError(f"the snapshot's contents are not valid: {error}") from error
    return engine


def _unwrap(data: bytes) -> tuple[bytes, bytes]:
    if not data.startswith(MAGIC):
        raise SnapshotError("these bytes are not a streamstep detector snapshot")
    if len(data) < HEADER.size + CHECKSUM.size:
        raise SnapshotError(f"the snapshot is cut short, at {len(data)} bytes")
    body, checksum = data[: -CHECKSUM.size], data[-CHECKSUM.size :]
    if checksum != CHECKSUM.pack(zlib.crc32(body)):
        raise SnapshotError("the snapshot is damaged or cut short: its checksum does not match")
    _, version, length = HEADER.unpack_from(body)
    if version != VERSION:
        raise SnapshotError(
            f"the snapshot has format {version}, and this streamstep reads up to {VERSION}: upgrade"
        )
    return body[HEADER.size : HEADER.size + length], body[HEADER.size + length :]


def _restore(pipeline: Pipeline, state: bytes) -> None:
    numbers = _STATE.unpack_from(state)
    if not all(map(math.isfinite, numbers)):
        raise ValueError("a number is not finite")
    parts = {part: attrgetter(part)(pipeline) if part else pipeline for part in LAYOUT}
    place = 0
    for part, name, width in _WIDTHS:
        setattr(parts[part], name, numbers[place : place + width] if width else numbers[place])
        place += width or 1
    _check_ranges(pipeline, [number for number in numbers if type(number) is int])
    place = _STATE.size
    for ring, code in _rings(pipeline):
        ring[:] = np.frombuffer(state, code, len(ring), place)
        place += ring.nbytes
    if place != len(state):
        raise ValueError(f"{len(state) - place} bytes are left over")


def _check_ranges(pipeline: Pipeline, integers: list[int]) -> None:
    """The compiled code indexes and loops by these without looking."""
    n_ticks, hold = pipeline.history.n_ticks, pipeline.hold
    sound = (
        all(0 <= integer <= _MOST_TICKS for integer in integers)
        and pipeline.noise.trackers.chosen < len(pipeline.noise.trackers.levels)
        and pipeline.warmup.n_moves <= len(pipeline.warmup.sizes)
        and pipeline.noise.age > 0
        and max(pipeline.scan.start, pipeline.scan.origin, pipeline.moves.first_tick) <= n_ticks
        and (hold.count == 0 or n_ticks - pipeline.history.window <= hold.start < n_ticks)
    )
    if not sound:
        raise ValueError("a count or an index is out of range")


def _rings(pipeline: Pipeline) -> Iterator[tuple[np.typing.NDArray[Any], str]]:
    history = pipeline.history
    yield np.asarray(history.values)[: history.n_ticks], "<f8"
    yield np.asarray(history.errors)[: history.n_ticks], "<f4"
    yield np.asarray(history.calm_errors)[: history.n_ticks], "<f4"
