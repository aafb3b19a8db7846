"""The queue from which one target reads the alerts topic."""

import contextlib
import logging
import threading
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.section import explain
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.alerts.repeats import Repeats
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import Commit, Consumer
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.delivery import Sender
from streamstep_connectors.notify.queue import SetAside
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import RetriableError, StoppedError

log = logging.getLogger(__name__)

IDLE_POLL = 1.0  # seconds


def group_of(kafka: KafkaSettings, target: str) -> str:
    return f"{kafka.group}-notify-{target}"


def with_target(letter: Outgoing, target: str, entry: SetAside) -> Outgoing:
    """A dead letter with the headers by which `resend` knows it."""
    facts = [("target", target.encode()), ("left_out", " ".join(entry.left_out).encode())]
    return replace(letter, headers=[*(letter.headers or ()), *facts])


def send_letters(kafka: KafkaSettings, letters: list[Outgoing]) -> None:
    if letters:
        with contextlib.closing(libraries.open_producer(kafka)) as producer:
            for letter in letters:
                producer.send(letter)
            producer.flush()


class AlertQueue:
    """A `Queue`. Its offsets advance only past alerts that are done with, or are dead letters.

    `_held` has (partition, record, alert) for each record that is read but not acknowledged. In
    place of the alert is the reason if the record is invalid, or "" if it was handled before.

    `_uncommitted` has the offsets of a failed commit, below which alerts are not sent again.
    Otherwise two members could repeat alerts for ever, as each one's rejoining fails the other's
    commit.
    """

    MOST_REPEATED = 20

    def __init__(
        self,
        config: Config,
        sender: Sender,
        admin: Admin,
        dead_letters: DeadLetters,
        stop: threading.Event,
    ) -> None:
        self._kafka, self._gather, self._sender = config.kafka, config.notify.gather, sender
        self._dead_letters, self._stop = dead_letters, stop
        self._group = group_of(config.kafka, sender.name)
        self._repeats = Repeats(config.kafka, admin)
        self._consumer: Consumer | None = None
        self._held: list[tuple[int, Any, Alert | str]] = []
        self._positions: dict[int, int] = {}
        self._uncommitted: dict[int, int] = {}

    def run(self) -> None:
        with contextlib.suppress(StoppedError), contextlib.ExitStack() as stack:
            stack.callback(self.rest)
            while not self._stop.is_set():
                try:
                    self._sender.run(self)
                except RetriableError as error:  # a new consumer goes back to the committed offsets
                    log.warning("target %s: will read again: %s", self._sender.name, error)
                    self.rest()
                    self._stop.wait(1)

    def take(self, most: int) -> list[Alert]:
        if self._consumer is None:
            self._consumer = libraries.open_consumer(self._kafka, self._group)
            self._consumer.subscribe(self._kafka.alerts_topic)
        consumer, deadline = self._consumer, Deadline(IDLE_POLL)
        while not (deadline.has_passed or self._stop.is_set()) and len(self._held) < most:
            for partition, records in consumer.poll(min(0.2, deadline.left)).items():
                if not self._held:
                    deadline = Deadline(self._gather)
                self._held += [(partition, each, self._read(partition, each)) for each in records]
        positions = {number: consumer.position(number) for number in consumer.assignment() or ()}
        self._positions = {number: place for number, place in positions.items() if place >= 0}
        if self._held:
            self._sender.waiting_since = consumer.fields.time(self._held[0][1]) / 1000
        if not (alerts := [each for _, _, each in self._held if isinstance(each, Alert)]):
            self.acknowledge(0, [], {})
        return alerts

    def acknowledge(self, count: int, set_aside: list[SetAside], cooldowns: dict[str, Any]) -> None:
        assert self._consumer
        places = [k for k, (_, _, each) in enumerate(self._held) if isinstance(each, Alert)]
        stop = places[count] if count < len(places) else len(self._held)
        done, fields, name = self._held[:stop], self._consumer.fields, self._sender.name
        refused, letters = {each.alert.id: each for each in set_aside}, []
        for partition, record, read in done:
            entry = refused.get(read.id) if isinstance(read, Alert) else None
            if why := entry.reason if entry else read if isinstance(read, str) else "":
                topic, reason = self._kafka.alerts_topic, f"target {name}: {why}"
                letter = self._dead_letters.of(record, fields, topic, partition, reason)
                letters.append(with_target(letter, name, entry) if entry else letter)
                self._dead_letters.log_rarely(partition, reason)
        send_letters(self._kafka, letters)
        if reached := {partition: fields.offset(record) + 1 for partition, record, _ in done}:
            ahead = {p: end for p, end in self._uncommitted.items() if end > reached.get(p, 0)}
            self._uncommitted = reached | ahead
            self._consumer.commit({p: Commit(offset, "") for p, offset in reached.items()})
            self._uncommitted = ahead
        del self._held[:stop]

    def rest(self) -> None:
        """Leave the consumer group, which would evict a member that does not poll."""
        consumer, self._consumer = self._consumer, None
        for partition, record, _ in reversed(self._held) if consumer else ():
            self._positions[partition] = consumer.fields.offset(record)  # type: ignore[union-attr]
        self._held = []
        if consumer:
            consumer.close()

    def lag(self, ends: dict[int, int]) -> int:
        """The records that are held or unread. Transactions' markers count among the unread."""
        unread = (ends.get(number, 0) - place for number, place in dict(self._positions).items())
        return len(self._held) + sum(max(0, count) for count in unread)

    def _read(self, partition: int, record: Any) -> Alert | str:
        assert self._consumer
        fields = self._consumer.fields
        if fields.offset(record) < self._uncommitted.get(partition, 0):
            return ""
        try:
            alert = Alert.model_validate_json(fields.value(record) or b"")
        except ValidationError as error:
            return f"no alert: {explain(error)}"
        return "" if self._repeats.is_repeat(partition, fields.offset(record), alert.id) else alert
