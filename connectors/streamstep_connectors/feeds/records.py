"""Records with a key and a value, as any client or Spark has them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

LARGEST_RECORD = 16 * 2**20  # bytes that a client is allowed to send


class Fields(NamedTuple):
    """Readers of a library's own record objects, which are not copied, for speed."""

    value: Callable[[Any], bytes | None]
    key: Callable[[Any], bytes | None]
    offset: Callable[[Any], int]
    time: Callable[[Any], int]  # milliseconds since 1970, or negative
    headers: Callable[[Any], Any] = lambda _: None  # pairs of a name and bytes


@dataclass(frozen=True, slots=True)
class Outgoing:
    topic: str
    key: bytes | None
    value: bytes | None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None
