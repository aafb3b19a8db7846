"""Bringing a partition's detectors to the offset that its last owner committed.

The group's offset and the state topic cannot be read at one moment, and a worker may have lost the
partition meanwhile without knowing it. Three rules keep that from costing any state:

- The offset is read before the state and after it. If the two differ, all is read again.
- State counts as lost only once it has looked so for `session_timeout`, since a broker that has
  just lost its leadership may give stale answers.
- Until its first commit, restored state is valid only in the group generation that read it.
"""

import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from streamstep import SnapshotError
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import BEGINNING, OURS, Commit, Consumer
from streamstep_connectors.kafka.clients.libraries import open_consumer
from streamstep_connectors.kafka.clients.ranges import read_range
from streamstep_connectors.kafka.workers.partition import (
    JOINT,
    POSITION,
    SNAPSHOT,
    SYMBOL,
    Partition,
)
from streamstep_connectors.monitor import state
from streamstep_connectors.service.errors import RetriableError, StreamstepError


class Evidence(NamedTuple):
    """What Kafka says of a partition: `position` is that in the state topic."""

    commit: Commit | None
    position: int | None


class Restorer:
    """`heartbeat` is called often, and may raise to end the work."""

    def __init__(
        self, config: Config, admin: Admin, heartbeat: Callable[[], None], kind: type[Partition]
    ) -> None:
        self._kind = kind
        self._config, self._kafka = config, config.kafka
        self._admin, self._heartbeat = admin, heartbeat
        self._reader: Consumer = open_consumer(config.kafka, None)
        # By partition: the evidence, when it was last checked, and how long it had been unchanged.
        self._suspected_losses: dict[int, tuple[Evidence, float, float]] = {}

    def close(self) -> None:
        self._reader.close()

    def restore(self, number: int, committed: Callable[[int], Commit | None]) -> Partition | None:
        """None if its state seems lost, but it is too soon to be sure: ask again."""
        commit = committed(number)
        saved = self._saved(number)
        if committed(number) != commit:
            raise RetriableError(f"partition {number} has been committed to while it was restored")
        first = self._admin.starts(self._kafka.ticks_topic, [number])[number]
        end = self._admin.ends(self._kafka.ticks_topic, [number])[number]
        stored = {key for key in saved if key.startswith(SYMBOL)}
        try:
            evidence = Evidence(commit, self._position(saved, commit))
            loss = _loss(evidence, end)
            if loss and not self._has_stood(number, evidence):
                return None
            if evidence.position is None or loss:
                start = max(first, commit.offset) if commit and commit.offset <= end else first
                partition = self._kind(number, start, self._config, self._reader.fields)
                partition.losses += [loss] if loss else []
            else:
                partition = self._resume(number, saved, stored, evidence.position, first)
        except (SnapshotError, KeyError) as error:
            raise StreamstepError(
                f"topic {self._kafka.state_name!r}, partition {number}: {error}."
                " To start afresh instead, reset the group's offsets"
            ) from None
        partition.stored = stored | {key for key in saved if key.startswith(JOINT)}
        return partition

    def _has_stood(self, number: int, evidence: Evidence) -> bool:
        """Whether the evidence has stayed the same for `session_timeout`.

        A long gap between checks counts only in part, since this worker may have been frozen.
        """
        now, patience = time.monotonic(), self._kafka.session_timeout
        before, last_look, stood = self._suspected_losses.get(number, (None, now, 0.0))
        stood = stood + min(now - last_look, patience / 4) if before == evidence else 0.0
        self._suspected_losses[number] = evidence, now, stood
        return stood >= patience

    def _saved(self, number: int) -> dict[bytes, bytes]:
        """Up to the high watermark, so as to wait for a transaction that is still ending there."""
        topic, fields = self._kafka.state_name, self._reader.fields
        start, stop = self._admin.starts(topic, [number]), self._admin.ends(topic, [number])
        saved: dict[bytes, bytes] = {}
        for records in self._read(topic, number, start[number], stop[number]):
            for record in records:
                key, value = fields.key(record) or b"", fields.value(record)
                if value:
                    saved[key] = value
                else:
                    saved.pop(key, None)
        return saved

    def _position(self, saved: dict[bytes, bytes], commit: Commit | None) -> int | None:
        """The offset up to which the saved detectors' output is committed, if any are saved."""
        if POSITION not in saved or SNAPSHOT not in saved:
            return None
        try:
            position: int = state.load_note(saved[POSITION])["offset"]
            note = state.load_note(saved[SNAPSHOT])
        except (SnapshotError, KeyError):
            if commit and not commit.metadata.startswith(OURS):
                return None
            raise
        if (note["group"], note["topic"]) != (self._kafka.group, self._kafka.ticks_topic):
            raise StreamstepError(
                f"topic {self._kafka.state_name!r} holds the state of group {note['group']!r}"
                f" on topic {note['topic']!r}; use another kafka.group and kafka.state_topic"
            )
        return position

    def _resume(
        self, number: int, saved: dict[bytes, bytes], stored: set[bytes], position: int, first: int
    ) -> Partition:
        note = state.load_note(saved[SNAPSHOT])
        partition = self._kind(number, note["offset"], self._config, self._reader.fields)
        tracks = {key[len(SYMBOL) :].decode(): state.load_track(saved.pop(key)) for key in stored}
        pieces = [saved.get(JOINT + b"%d" % k, b"") for k in range(note.get("pieces", 0))]
        partition.book = state.assemble(note, tracks, b"".join(pieces) * all(pieces))
        partition.follow(partition.book.rules, FeedSettings.model_validate(note["messages"]))
        partition.must_snapshot = first > partition.position
        if partition.must_snapshot:
            lost = f"offsets {partition.position} to {first - 1} have expired, and are left out"
            partition.losses.append(("ticks_expired", lost))
        is_older = state.version_of(saved[SNAPSHOT]) < state.VERSION
        # Replace an older snapshot at once, or a later crash would look like an unclean upgrade.
        partition.must_snapshot |= is_older
        if is_older and partition.position < position:
            lost = "an older release stopped without a snapshot, so a break near there may differ"
            partition.losses.append(("unclean_upgrade", f"at offset {position}, {lost}"))
        if len(tracks) < note.get("tracks", 0):
            lost = f"{note['tracks'] - len(tracks)} symbols' saved state is gone; they start afresh"
            partition.losses.append(("state_lost", lost))
        if not all(pieces):
            lost = (
                "the ticks that waited to be joined, and what the joint stages had learnt, are gone"
            )
            partition.losses.append(("state_lost", lost))
        # The output of these ticks is committed already. They go in again under the old settings.
        start = max(first, partition.position)
        for records in self._read(self._kafka.ticks_topic, number, start, position):
            partition.process([partition.decode(records)])
        partition.position, partition.gap = max(first, position), None
        partition.must_snapshot |= bool(partition.losses)
        return partition

    def _read(self, topic: str, number: int, start: int, stop: int) -> Iterator[list[Any]]:
        return read_range(
            self._reader, self._kafka, topic, number, range(start, stop), self._heartbeat
        )


def _loss(evidence: Evidence, end: int) -> tuple[str, str] | None:
    """The incident and its words, if detectors must start afresh although there were some."""
    commit, position = evidence
    if position is None:
        ours = commit and commit.metadata.startswith(OURS)
        return ("state_lost", "its saved state is gone; detectors start afresh") if ours else None
    # A slow worker may commit the group's initial offsets after another has begun: not a reset.
    moved = commit and commit.offset != position and commit.metadata != BEGINNING
    if moved or position > end:
        return "offsets_reset", "its offsets were reset; detectors start afresh"
    return None
