"""One partition of ticks with its detectors, and the records that save them.

Partition p of the state topic holds, for partition p of the ticks:

| Key | Value | Written |
| --- | --- | --- |
| `position` | a note: the offset up to which output is committed | in every transaction |
| `snapshot` | a note: the tracks' offset and count, and the settings | now and then |
| `symbol/NAME` | a track | with `snapshot`, if it has changed |
| `joint/N` | a piece of the state of the joint stages | with `snapshot`, by the join |

A note is a small dict. A track is one symbol's detector with the rest of its state. The join is the
second stage of workers, which runs the joint stages: those that need several symbols.
"""

import time
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.feeds.decode import Decoded
from streamstep_connectors.feeds.formats import make_decoder
from streamstep_connectors.feeds.records import Fields, Outgoing
from streamstep_connectors.kafka.clients.client import Commit
from streamstep_connectors.kafka.workers import join_topic
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch, join
from streamstep_connectors.monitor import state
from streamstep_connectors.monitor.book import Book
from streamstep_connectors.monitor.cautions import Cautions
from streamstep_connectors.monitor.joint.stage import Progress
from streamstep_connectors.service.errors import RetriableError

POSITION, SNAPSHOT, SYMBOL, JOINT = b"position", b"snapshot", b"symbol/", b"joint/"
PIECE = 2**19  # bytes of the joint state in one record
TICK_BYTES = 28  # once decoded
_CAUTIONS = Cautions()  # one for all partitions


class Polled(NamedTuple):
    """The records of one poll, from offset `start` up to `stop`, decoded."""

    decoded: Decoded
    kept: dict[int, Any]  # some of the records, by row
    start: int
    stop: int
    time: int  # of the first record, in milliseconds
    keyed: bool
    size: int  # bytes held


class Outcome(NamedTuple):
    alerts: list[Alert]
    faults: list[tuple[Any, str]]  # records, and why each is a dead letter
    symbols: list[str]
    counts: dict[str, int]
    time: int  # these two as in the first poll
    keyed: bool
    to_join: TickBatch | None  # the ticks that the joint stages want


class Partition:
    """`position` is the offset of the next record to process."""

    IS_JOIN = False  # whether it runs the joint stages, or leaves them to the join

    def __init__(self, number: int, position: int, config: Config, fields: Fields) -> None:
        self.number = number
        self.position = position
        # What we last committed. While the group's offset is that, no other owner has come between.
        self.commit: Commit | None = None
        self.rebalances = -1  # the consumer's count of rebalances, when this was restored
        self.in_doubt = False  # a transaction has begun, and is not known to have committed
        self.only_copy = False  # the state topic was deleted, and does not have this yet
        self.unsent: list[Outcome] = []  # output that is not yet committed
        self.losses: list[tuple[str, str]] = []  # incidents to report once they are committed
        self.gap: int | None = None  # the first offset that has been skipped, of late
        self.book = Book()
        self.stored: set[bytes] = set()  # the keys of tracks and pieces that the state topic holds
        self.must_snapshot = True  # the stored snapshot, if any, cannot be replayed from
        self.idle = False  # whether the next transaction tells the join that this is idle
        self.progress: Progress | None = None  # to be sent to the join, ahead of any ticks
        self._last_joined = self._last_progress = time.monotonic()
        self._end, self._n_partitions = -1, 0  # as they were when last looked at
        self._snapshot_position, self._snapshot_time = position, time.monotonic()
        self._config, self._fields = config, fields
        self._feed: FeedSettings | None = None

    def follow(self, rules: Rules, feed: FeedSettings) -> None:
        """Use these settings from `position` on."""
        self.book.defers_joint = not self.IS_JOIN
        if rules != self.book.rules or list(rules.symbols) != list(self.book.rules.symbols):
            self.book.rules = rules
            self.must_snapshot = True
        if feed != self._feed:
            registry = self._config.registry.for_topic(self._config.kafka.ticks_topic)
            self._decoder = make_decoder(feed, registry, self._fields)
            self._feed = feed
            self.must_snapshot = True

    def decode(self, records: list[Any]) -> Polled:
        """This changes nothing, so the result can be thrown away."""
        decoded = self._decoder.decode(records)
        known = all(map(self.book.tracks.__contains__, decoded.ticks.symbols))
        # Holding on to many records is slow, so keep only those that may become dead letters.
        rows: Iterable[int] = (row for row, _ in decoded.faults)
        if not known or self.book.rules.monitor.expire_after:
            rows = range(len(records))
        return self._polled(records, decoded, {row: records[row] for row in rows})

    def _polled(self, records: list[Any], decoded: Decoded, kept: dict[int, Any]) -> Polled:
        fields = self._fields
        size = TICK_BYTES * len(decoded.ticks) + sum(
            len(fields.value(r) or b"") for r in kept.values()
        )
        span = fields.offset(records[0]), fields.offset(records[-1]) + 1
        return Polled(
            decoded, kept, *span, fields.time(records[0]), bool(fields.key(records[0])), size
        )

    def _advance(self, polls: list[Polled]) -> None:
        if polls[0].start < self.position:
            raise RetriableError(f"partition {self.number} has gone back to an earlier offset")
        ends = [self.position, *(polled.stop for polled in polls)]
        gaps = (end for end, polled in zip(ends, polls, strict=False) if polled.start > end)
        self.gap = next(gaps, None) if self.gap is None else self.gap
        self.position = polls[-1].stop

    def process(self, polls: list[Polled]) -> Outcome:
        self._advance(polls)
        ticks = join([polled.decoded.ticks for polled in polls])
        refused: list[int] = []
        before = self.book.counts
        alerts = self.book.process(ticks, refuse=refused.append)
        after = self.book.counts
        counts = {name: after[name] - before[name] for name in ("late", "spikes", "missing")}
        counts |= {"ticks": len(ticks) - len(refused), "skipped": 0}
        dead, first = [], 0
        for decoded, kept, *_ in polls:
            counts["skipped"] += decoded.skipped
            counts["missing"] += decoded.missing
            own = refused[
                bisect_left(refused, first) : bisect_left(refused, first + len(decoded.ticks))
            ]
            faults = {
                int(decoded.rows[tick - first]): self._why_refused(ticks, tick) for tick in own
            } | dict(decoded.faults)
            dead += [(kept[row], reason) for row, reason in sorted(faults.items())]
            first += len(decoded.ticks)
        time_and_key = polls[0].time, polls[0].keyed
        return Outcome(
            alerts, dead, ticks.symbols, counts, *time_and_key, self._to_join(ticks, refused)
        )

    def _why_refused(self, ticks: TickBatch, row: int) -> str:
        return f"its symbol {self.book.why_refused(ticks.symbols[ticks.codes[row]])}"

    def _to_join(self, ticks: TickBatch, refused: list[int]) -> TickBatch | None:
        if not self.book.joint:
            return None
        rows = np.setdiff1d(self.book.joint.wanted_rows(ticks), refused, assume_unique=True)
        return ticks[rows] if len(rows) else None

    @property
    def has_news(self) -> bool:
        """Whether there is an idle or progress record to send to the join, even without ticks."""
        return self.idle or self.progress is not None

    def note_partitions(self, count: int) -> None:
        """Announce the partitions to the join, which must know them all before it gets ticks."""
        self._n_partitions = count
        if self.book.joint.hear_progress and not self.IS_JOIN:
            self.progress = Progress(range(count))

    def note_end(self, end: int, position: int) -> None:
        """Decide from the end offset whether to tell the join that this is idle, or keeping up.

        It is idle if it is at the end and has sent the join nothing for a while. A busy partition
        is never quite at the end, so it keeps up if it has reached the end seen at the previous
        call.
        """
        now, idle_after, joint = time.monotonic(), self._config.kafka.idle_after, self.book.joint
        keeps_up, self._end = position >= end or position >= self._end >= 0, end
        if self.IS_JOIN:
            return
        if position >= end:
            quiet = now - self._last_joined > idle_after
            self.idle = bool(quiet and joint.hear_idle and self.book.tracks)
        if not keeps_up:
            self._last_progress = now
        elif joint.hear_progress and now - self._last_progress > idle_after:
            self.progress = Progress(range(self._n_partitions), idle_after)
            self._last_progress = now

    def join_records(self) -> Iterator[Outgoing]:
        if self.progress:
            yield join_topic.record_of(self.progress, self.number, self._config.kafka.join_name)
        for ticks in self._unjoined():
            yield from join_topic.records_of(ticks, self.number, self._config.kafka.join_name)

    def _unjoined(self) -> list[TickBatch]:
        batches = [outcome.to_join for outcome in self.unsent if outcome.to_join is not None]
        return batches or [TickBatch.from_ticks([])] * self.idle

    def unsaved_for(self) -> float:
        """Seconds since the last snapshot, or 0 if nothing has changed since."""
        changed = self.position != self._snapshot_position
        return time.monotonic() - self._snapshot_time if changed else 0.0

    def note_commit(self, commit: Commit) -> None:
        if self._unjoined():
            self._last_joined = time.monotonic()
        self.commit, self.unsent, self.losses, self.progress = commit, [], [], None
        self.in_doubt = self.only_copy = self.idle = False

    def save_all_again(self) -> None:
        """The state topic holds nothing of this any more."""
        self.stored, self.must_snapshot, self.only_copy = set(), True, True
        for track in self.book.tracks.values():
            track.changed = True

    def position_record(self) -> Outgoing:
        return self._record(POSITION, state.dump_note({"offset": self.position}))

    def snapshot_records(self) -> Iterator[Outgoing]:
        """These count as saved from now: if their transaction fails, the partition is in doubt."""
        kafka, record = self._config.kafka, self._record
        _CAUTIONS.check_period(self.book)
        tracks = {SYMBOL + name.encode(): track for name, track in self.book.tracks.items()}
        for key, track in tracks.items():
            if track.changed:
                track.changed = False
                yield record(key, state.dump_track(track))
        joint = state.dump_joint(self.book)
        starts = range(0, len(joint), PIECE)
        pieces = {JOINT + b"%d" % k: joint[at : at + PIECE] for k, at in enumerate(starts)}
        yield from (record(key, piece) for key, piece in pieces.items())
        yield from (record(key, None) for key in self.stored - tracks.keys() - pieces.keys())
        note = {"offset": self.position, "group": kafka.group, "topic": kafka.ticks_topic}
        note |= {
            "messages": self._feed and self._feed.model_dump(mode="json"),
            "tracks": len(tracks),
            "pieces": len(pieces),
        }
        yield record(SNAPSHOT, state.dump_note(note | state.outline(self.book)))
        self.stored, self.must_snapshot = {*tracks, *pieces}, False
        self._snapshot_position, self._snapshot_time = self.position, time.monotonic()

    def _record(self, key: bytes, value: bytes | None) -> Outgoing:
        return Outgoing(self._config.kafka.state_name, key, value, self.number)
