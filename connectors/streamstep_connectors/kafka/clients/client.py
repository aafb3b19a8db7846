"""The little that streamstep needs of a Kafka client. Two libraries stand behind it."""

import queue
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import Fields, Outgoing
from streamstep_connectors.service.errors import RetriableError

Result = TypeVar("Result")

LONGEST_TURN = 600.0  # seconds between polls, before the group gives a consumer up
# A fetch waits up to this many ms for this many bytes, since many tiny fetches would use a core.
FETCH_WAIT, FETCH_BYTES = 20, 2**16
# The metadata of a committed offset says who set it. An operator's reset leaves it empty.
OURS = "streamstep "  # and then the id of the worker that committed it
BEGINNING = "streamstep-start"  # on the offsets that start = "latest" gives a new group
METADATA_AGE = 5.0  # seconds within which new partitions are noticed


class FencedError(RetriableError):
    """The transaction timed out, or another producer has taken its id."""


class Commit(NamedTuple):
    offset: int
    metadata: str


class Consumer(Protocol):
    """Reads committed records of one topic at a time, as a member of a group or by `assign`."""

    fields: Fields
    rebalances: int  # goes up whenever partitions are given or taken, maybe on another thread

    def subscribe(self, topic: str) -> None: ...
    def assign(self, topic: str, offsets: dict[int, int]) -> None: ...
    def poll(self, timeout: float) -> dict[int, list[Any]]: ...
    def seek(self, partition: int, offset: int) -> None: ...
    def commit(self, offsets: dict[int, Commit]) -> None: ...
    def close(self) -> None: ...

    def committed(self, partition: int) -> Commit | None:
        """Asked afresh, and only once any transaction that has sent an offset has ended."""

    def assignment(self) -> set[int] | None:
        """None in the midst of a rebalance."""

    def membership(self) -> object | None:
        """The group metadata, by which the broker refuses a transaction from a past generation.

        None if the consumer is in no generation, since the broker would then check nothing.
        """

    def position(self, partition: int) -> int:
        """An offset up to which all has been read, markers and gaps included; or -1."""


class Producer(Protocol):
    def send(self, record: Outgoing) -> None: ...
    def close(self) -> None: ...

    def flush(self) -> None:
        """Wait until all that was sent is stored, and raise if any is not."""

    def begin(self) -> None: ...
    def commit(self, topic: str, offsets: dict[int, Commit], membership: object) -> None: ...
    def abort(self) -> None: ...


def request_timeout(settings: KafkaSettings) -> int:
    """Milliseconds. A broker that is frozen is given up in time to ask another."""
    return max(1000, round(500 * settings.connect_timeout))


def within(seconds: float, what: str, call: Callable[[], Result]) -> Result:
    """A watchdog for calls that have no timeout of their own. One that hangs is left behind."""
    outcome: queue.SimpleQueue[Result | Exception] = queue.SimpleQueue()

    def run() -> None:
        try:
            outcome.put(call())
        except Exception as error:
            outcome.put(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        result = outcome.get(timeout=seconds)
    except queue.Empty:
        raise RetriableError(f"{what} had no answer in {seconds:g} s") from None
    if isinstance(result, Exception):
        raise result
    return result
