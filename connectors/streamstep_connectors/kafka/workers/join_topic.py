"""The records of the join topic, which brings all partitions' ticks together.

The joint stages (such as groups and spreads) need several symbols, which may lie on different
partitions. Each partition copies their ticks to this topic, in the transaction that commits them.
A record's key is the number of that partition, its *source*. Its value is from `packed_ticks.pack`.
"""

from collections.abc import Iterator

from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.monitor import packed_ticks
from streamstep_connectors.monitor.joint.stage import Progress

MOST_TICKS, MOST_BYTES = 20_000, 2**19  # of a record, which is then well within Kafka's usual limit


def records_of(ticks: TickBatch, source: int, topic: str) -> Iterator[Outgoing]:
    for start in range(0, max(len(ticks), 1), MOST_TICKS):
        for value in _values(ticks[start : start + MOST_TICKS], source):
            yield Outgoing(topic, b"%d" % source, value, 0)


def record_of(progress: Progress, source: int, topic: str) -> Outgoing:
    return Outgoing(topic, b"%d" % source, packed_ticks.pack(progress, source), 0)


def _values(ticks: TickBatch, source: int) -> list[bytes]:
    if len(value := packed_ticks.pack(ticks, source)) <= MOST_BYTES:
        return [value]
    half = len(ticks) // 2
    return _values(ticks[:half], source) + _values(ticks[half:], source)
