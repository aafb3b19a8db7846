"""One partition of ticks with its detectors, and the records that save them.

Partition p of the state topic holds, for partition p of the ticks:

| Key | Value | Written |
| --- | --- | --- |
| `position` | a note: the offset up to which output is committed | in every transaction |
| `snapshot` | a note: the offset that the tracks are at, and the settings | now and then |
| `symbol/NAME` | a track | with `snapshot`, if it has changed |
"""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

from streamstep_connectors import state
from streamstep_connectors.config.cluster import RegistrySettings
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.errors import missing_extra
from streamstep_connectors.kafka.client import Fields, Outgoing
from streamstep_connectors.kafka.decode import Decoder, parse_json
from streamstep_connectors.messages import Alert
from streamstep_connectors.monitor import Monitor

POSITION, SNAPSHOT, SYMBOL = b"position", b"snapshot", b"symbol/"


class Outcome(NamedTuple):
    alerts: list[Alert]
    faults: list[tuple[Any, str]]  # records, and why each is a dead letter
    symbols: list[str]
    counts: dict[str, int]


class Partition:
    """`position` is the offset of the next record to process."""

    def __init__(self, number: int, position: int, config: Config, fields: Fields) -> None:
        self.number = number
        self.position = position
        self.monitor = Monitor()
        self.stored: set[bytes] = set()  # the keys of tracks that the state topic holds
        self.must_snapshot = True  # the stored snapshot, if any, cannot be replayed from
        self._snapshot_position, self._snapshot_time = position, time.monotonic()
        self._config, self._fields = config, fields
        self._feed: FeedSettings | None = None

    def follow(self, rules: Rules, feed: FeedSettings) -> None:
        """Use these settings from `position` on."""
        if rules != self.monitor.rules:
            self.monitor.rules = rules
            self.must_snapshot = True
        if feed != self._feed:
            self._feed, self._decoder = (
                feed,
                make_decoder(feed, self._config.registry, self._fields),
            )
            self.must_snapshot = True

    def process(self, records: list[Any]) -> Outcome:
        decoded = self._decoder.decode(records)
        faults = dict(decoded.faults)
        refused: list[int] = []
        before = self.monitor.counts
        alerts = self.monitor.process(decoded.ticks, refuse=refused.append)
        for row in refused:
            faults.setdefault(decoded.rows[row], "its symbol is beyond monitor.max_symbols")
        after = self.monitor.counts
        counts = {name: after[name] - before[name] for name in ("late", "spikes")}
        counts |= {"ticks": len(decoded.ticks) - len(refused), "skipped": decoded.skipped}
        counts |= {"missing": decoded.missing + after["missing"] - before["missing"]}
        self.position = self._fields.offset(records[-1]) + 1
        dead = [(records[row], reason) for row, reason in sorted(faults.items())]
        return Outcome(alerts, dead, decoded.ticks.symbols, counts)

    def unsaved_for(self) -> float:
        """Seconds since the last snapshot, or 0 if nothing has changed since."""
        changed = self.position != self._snapshot_position
        return time.monotonic() - self._snapshot_time if changed else 0.0

    def state_records(self, snapshot: bool) -> Iterator[Outgoing]:
        """These count as saved from now: if their transaction fails, drop the partition."""
        kafka = self._config.kafka

        def record(key: bytes, value: bytes | None) -> Outgoing:
            return Outgoing(kafka._state, key, value, self.number)

        if snapshot or self.must_snapshot:
            tracks = {SYMBOL + name.encode(): track for name, track in self.monitor._tracks.items()}
            for key, track in tracks.items():
                if track.changed:
                    track.changed = False
                    yield record(key, state.dump_track(track))
            yield from (record(key, None) for key in self.stored - tracks.keys())
            note = {"offset": self.position, "group": kafka.group, "topic": kafka.ticks_topic}
            note |= {"messages": self._feed and self._feed.model_dump(mode="json")}
            yield record(SNAPSHOT, state.dump_note(note | state.outline(self.monitor)))
            self.stored, self.must_snapshot = set(tracks), False
            self._snapshot_position, self._snapshot_time = self.position, time.monotonic()
        yield record(POSITION, state.dump_note({"offset": self.position}))


def make_decoder(feed: FeedSettings, registry: RegistrySettings, fields: Fields) -> Decoder:
    if feed.format == "json":
        return Decoder(feed, fields, parse_json)
    try:
        from streamstep_connectors.kafka.avro import AvroParser
    except ImportError:
        raise missing_extra("Avro", "avro") from None
    return Decoder(feed, fields, AvroParser(registry))
