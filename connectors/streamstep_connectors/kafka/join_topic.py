"""The records of the join topic, which brings all partitions' ticks together.

Spreads and silence rest on several symbols, which may lie on different partitions. So each
partition copies the ticks that they need to this topic, in the transaction that commits them.
A record's key is the number of that partition, its *source*. Its value is an envelope `SSJN`, of
MessagePack: many ticks in columns, or none to say that the source is idle.
"""

from collections.abc import Iterator

import numpy as np

from streamstep import SnapshotError
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.messages.batch import TickBatch, checked, encode
from streamstep_connectors.monitor import state

KIND = b"SSJN"
MOST_TICKS, MOST_BYTES = 20_000, 2**19  # of a record, which is then well within Kafka's usual limit


def records_of(ticks: TickBatch, source: int, topic: str) -> Iterator[Outgoing]:
    for start in range(0, max(len(ticks), 1), MOST_TICKS):
        for value in _values(ticks[start : start + MOST_TICKS], source):
            yield Outgoing(topic, b"%d" % source, value, 0)


def read(value: bytes | None) -> tuple[TickBatch, int]:
    """The ticks and their source. Raises ValueError if `records_of` did not write this."""
    try:
        content = state.unpack(KIND, value or b"")
        contracts = None
        if content["contracts"]:
            names, places = content["contracts"]
            contracts = np.array(names, object)[np.frombuffer(places, "<i4")]
        codes, times, prices = map(np.frombuffer, content["columns"], ("<i4", "<i8", "<f8"))
        ticks = TickBatch(content["symbols"], codes, times, prices, None, contracts)
        return checked(ticks), int(content["source"])
    except (SnapshotError, LookupError, TypeError) as error:
        raise ValueError(f"it is no record of a worker's: {error}") from None


def _values(ticks: TickBatch, source: int) -> list[bytes]:
    used, codes = np.unique(ticks.codes, return_inverse=True)
    columns = codes.astype("<i4"), ticks.times.astype("<i8"), ticks.prices.astype("<f8")
    contracts = None
    if ticks.contracts is not None:
        names, places = encode(ticks.contracts)
        contracts = names, places.astype("<i4").tobytes()
    content = {
        "source": source,
        "symbols": [ticks.symbols[code] for code in used.tolist()],
        "columns": [column.tobytes() for column in columns],
        "contracts": contracts,
    }
    if len(value := state.pack(KIND, content)) <= MOST_BYTES:
        return [value]
    half = len(ticks) // 2
    return _values(ticks[:half], source) + _values(ticks[half:], source)
