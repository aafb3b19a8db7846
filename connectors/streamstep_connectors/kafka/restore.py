"""Bringing a partition's detectors to the offset that its last owner committed."""

import logging
import time
from collections.abc import Callable, Iterator
from typing import Any

from streamstep import SnapshotError
from streamstep_connectors.config.feed import FeedSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.kafka.admin import Admin
from streamstep_connectors.kafka.client import Commit, Consumer
from streamstep_connectors.kafka.libraries import open_consumer
from streamstep_connectors.kafka.partition import POSITION, SNAPSHOT, SYMBOL, Partition
from streamstep_connectors.monitor import state
from streamstep_connectors.service.errors import RetriableError, StreamstepError

log = logging.getLogger(__name__)

OURS = "streamstep "  # begins the metadata on each offset that a worker commits; a reset erases it
ABORT_CHECK = 20.0  # seconds past its timeout within which a broker aborts an open transaction


class Restorer:
    """`heartbeat` is called often, and may raise to end the work. `warn` counts what is logged."""

    def __init__(
        self,
        config: Config,
        admin: Admin,
        heartbeat: Callable[[], None],
        warn: Callable[[str], None],
    ) -> None:
        self._config, self._kafka = config, config.kafka
        self._admin, self._heartbeat, self._warn = admin, heartbeat, warn
        self._reader: Consumer = open_consumer(config.kafka, None)

    def close(self) -> None:
        self._reader.close()

    def restore(self, number: int, committed: Callable[[int], Commit | None]) -> Partition:
        # To the high watermark, so as to wait for any transaction that the last owner left open.
        # Its records are in the log before its offsets are sent, so none can commit later unseen.
        saved = self._saved(number)
        stored = {key for key in saved if key.startswith(SYMBOL)}
        commit = committed(number)
        first = self._admin.starts(self._kafka.ticks_topic, [number])[number]
        end = self._admin.ends(self._kafka.ticks_topic, [number])[number]
        try:
            position = self._resumable(number, saved, commit, end)
            if position is None:
                start = max(first, commit.offset) if commit and commit.offset <= end else first
                partition = Partition(number, start, self._config, self._reader.fields)
            else:
                partition = self._resume(number, saved, stored, position, first)
        except (SnapshotError, KeyError) as error:
            raise StreamstepError(
                f"topic {self._kafka._state!r}, partition {number}: {error}."
                " To start afresh instead, reset the group's offsets"
            ) from None
        partition.commit, partition.stored = commit, stored
        return partition

    def _saved(self, number: int) -> dict[bytes, bytes]:
        topic, fields = self._kafka._state, self._reader.fields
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

    def _resumable(
        self, number: int, saved: dict[bytes, bytes], commit: Commit | None, end: int
    ) -> int | None:
        """The offset at which the saved detectors go on, or None if they must start afresh."""
        reset = commit is not None and not commit.metadata.startswith(OURS)
        if POSITION not in saved:
            if commit and not reset:
                self._report(
                    "state_lost", number, "its saved state is gone; detectors start afresh"
                )
            return None
        try:
            position: int = state.load_note(saved[POSITION])["offset"]
            note = state.load_note(saved[SNAPSHOT])
        except (SnapshotError, KeyError):
            if reset:
                return None
            raise
        if (note["group"], note["topic"]) != (self._kafka.group, self._kafka.ticks_topic):
            raise StreamstepError(
                f"topic {self._kafka._state!r} holds the state of group {note['group']!r} on topic"
                f" {note['topic']!r}; use another kafka.group and kafka.state_topic"
            )
        if position > end or (commit and commit.offset != position):
            self._report("offsets_reset", number, "its offsets were reset; detectors start afresh")
            return None
        return position

    def _resume(
        self, number: int, saved: dict[bytes, bytes], stored: set[bytes], position: int, first: int
    ) -> Partition:
        note = state.load_note(saved[SNAPSHOT])
        partition = Partition(number, note["offset"], self._config, self._reader.fields)
        tracks = {key[len(SYMBOL) :].decode(): state.load_track(saved.pop(key)) for key in stored}
        partition.monitor = state.assemble(note, tracks)
        partition.follow(partition.monitor.rules, FeedSettings.model_validate(note["messages"]))
        partition.must_snapshot = first > partition.position
        if partition.must_snapshot:
            lost = f"offsets {partition.position} to {first - 1} have expired, and are left out"
            self._report("ticks_expired", number, lost)
        if state.version_of(saved[SNAPSHOT]) < state.VERSION and partition.position < position:
            lost = "an older release stopped without a snapshot, so a break near there may differ"
            self._report("unclean_upgrade", number, f"at offset {position}, {lost}")
        # The output of these ticks is committed already. They go in again under the old settings.
        start = max(first, partition.position)
        for records in self._read(self._kafka.ticks_topic, number, start, position):
            partition.process([partition.decode(records)])
        partition.position, partition.gap = max(first, position), None
        return partition

    def _read(self, topic: str, number: int, start: int, stop: int) -> Iterator[list[Any]]:
        if start >= stop:
            return
        reader, patience = self._reader, self._kafka.transaction_timeout + ABORT_CHECK
        reader.assign(topic, number, start)
        reached, deadline = start, time.monotonic() + patience
        while reached < stop:
            self._heartbeat()
            records = reader.poll(0.02).get(number, [])
            if records and reader.fields.offset(records[-1]) >= stop:
                records = [record for record in records if reader.fields.offset(record) < stop]
                reached = stop
            elif (position := reader.position(number)) > reached:
                reached, deadline = position, time.monotonic() + patience
            elif time.monotonic() > deadline:
                raise RetriableError(
                    f"topic {topic!r}, partition {number} is stuck at offset {reached},"
                    " where a transaction may still be open"
                )
            if records:
                yield records

    def _report(self, kind: str, number: int, what: str) -> None:
        log.warning("partition %d: %s", number, what)
        self._warn(kind)
