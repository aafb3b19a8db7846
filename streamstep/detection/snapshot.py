"""A detector as bytes. Numbers are little-endian.

| Bytes | What |
| --- | --- |
| 4 | `SSBD`; or `SSVD` for a volatility detector, and `SSPD` for a panel |
| 2 | format version |
| | MessagePack: a map with `settings`, and a section for each stage, as its class saves it |
| 4 | CRC-32 of all before it |

`migration/` reads versions 1 and 2.
"""

import copy
import struct
import zlib
from collections.abc import Callable
from typing import Any, TypeVar

from msgspec import MsgspecError, msgpack

from streamstep.detection.migration import version_1, version_2
from streamstep.exclusive import exclusive

Restored = TypeVar("Restored", bound=Any)  # a detector, whose state is its `_pipeline`

MAGIC, VOLATILITY, PANEL = b"SSBD", b"SSVD", b"SSPD"
VERSION = 3
HEADER = struct.Struct("<4sH")
CHECKSUM = struct.Struct("<I")
_FAULTS = (
    *(ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError),
    *(MsgspecError, struct.error),
)


class SnapshotError(ValueError):
    """The bytes are damaged, are no snapshot, or come from a newer streamstep."""


def write(settings: dict[str, Any], engine: Any, magic: bytes = MAGIC) -> bytes:
    with exclusive(engine):
        sections = {"settings": settings} | engine._pipeline.save()
    body = HEADER.pack(magic, VERSION) + msgpack.encode(sections)
    return body + CHECKSUM.pack(zlib.crc32(body))


def read(data: bytes, create: Callable[..., Restored], magic: bytes = MAGIC) -> Restored:
    """Make a detector by calling `create` with the saved settings, and give it the saved state."""
    version, body = _unwrap(bytes(memoryview(data)), magic)
    try:
        sections = version_1.as_version_2(body) if version == 1 else msgpack.decode(body)
        engine = create(**sections["settings"])
        if version < VERSION:
            version_2.load(engine._pipeline, sections)
        else:
            engine._pipeline.load(sections)
    except _FAULTS as error:
        raise SnapshotError(f"the snapshot's contents are not valid: {error}") from error
    return engine


def clone(original: Restored, fresh: Restored, learnt: bool) -> Restored:
    """The `fresh` detector; or, if it is to have what is `learnt`, a copy with its settings."""
    old, new = original._settings(), fresh._settings()
    changes = {name: value for name, value in new.items() if value != old[name]}
    if not learnt or changes.keys() - original._mutable_attributes:
        return fresh
    copied = copy.deepcopy(original)
    copied.mutate(changes)
    return copied


def _unwrap(data: bytes, magic: bytes) -> tuple[int, bytes]:
    if not data.startswith(magic):
        kind = {VOLATILITY: "volatility detector", PANEL: "panel"}.get(magic, "detector")
        raise SnapshotError(f"these bytes are not a streamstep {kind} snapshot")
    if len(data) < HEADER.size + CHECKSUM.size:
        raise SnapshotError(f"the snapshot is cut short, at {len(data)} bytes")
    body, checksum = data[: -CHECKSUM.size], data[-CHECKSUM.size :]
    if checksum != CHECKSUM.pack(zlib.crc32(body)):
        raise SnapshotError("the snapshot is damaged or cut short: its checksum does not match")
    version = HEADER.unpack_from(body)[1]
    if not 1 <= version <= VERSION:
        raise SnapshotError(
            f"the snapshot has format {version}, and this streamstep reads up to {VERSION}: upgrade"
        )
    return version, body[HEADER.size :]
