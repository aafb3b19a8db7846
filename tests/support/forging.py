"""Snapshots with a sound checksum and one wrong value."""

import struct
import zlib

from msgspec import msgpack


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def places(part, path=()):
    """The path of every value in a snapshot's sections, but only of the first few in a list."""
    keys = (
        part if isinstance(part, dict) else range(min(len(part), 3)) if type(part) is list else ()
    )
    for key in keys:
        yield (*path, key)
        yield from places(part[key], (*path, key))


def with_value(data, path, value):
    part = sections = msgpack.decode(data[6:-4])
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    return sealed(data[:6] + msgpack.encode(sections))
