"""The notifier: alerts from Kafka to targets.

Each target has a thread and a consumer group of its own, so a dead one holds up no other. Its
offsets advance only past alerts that it took, or that are safe in the dead letters.
"""

import contextlib
import logging
import threading
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Any

from pydantic import ValidationError

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.config.file import Config
from streamstep_connectors.config.section import explain
from streamstep_connectors.feeds.dead_letters import DeadLetters
from streamstep_connectors.feeds.records import Fields, Outgoing
from streamstep_connectors.kafka import client, libraries
from streamstep_connectors.kafka.admin import Admin
from streamstep_connectors.kafka.client import Commit, Consumer
from streamstep_connectors.kafka.starting import when_possible
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.notify.delivery import REQUESTS_A_COMMIT, DeliveryMetrics, Sender
from streamstep_connectors.notify.formats import sends_apart
from streamstep_connectors.service import probes
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import RetriableError, StoppedError

log = logging.getLogger(__name__)

CHECK_EVERY = 1.0  # seconds

Fetched = list[tuple[int, Any]]  # partition and record


def run_notifier(config: Config, stop: threading.Event) -> None:
    notify, kafka = config.notify, config.kafka
    notify.require_targets()
    health = probes.Health(client.LONGEST_TURN)
    metrics = DeliveryMetrics(health.registry)

    def prepare() -> DeadLetters:
        admin.ensure(kafka.alerts_topic, kafka.partitions)
        for name in notify.targets if notify.start == "latest" else ():
            admin.begin_at_end(_group(kafka, name), kafka.alerts_topic)
        return DeadLetters(kafka.dead_letters_name, admin.ensure_dead_letters())

    with probes.serving(health, config.http), contextlib.closing(Admin(kafka)) as admin:
        try:
            dead_letters = when_possible(prepare, health, stop)
        except StoppedError:
            return
        senders = [
            Sender(*target, notify.timeout, stop, metrics) for target in notify.targets.items()
        ]
        log.info("delivering %s to %s", kafka.alerts_topic, ", ".join(notify.targets))
        with ThreadPoolExecutor(len(senders)) as pool:
            loops = [
                pool.submit(_TargetLoop(config, sender, dead_letters, stop).run)
                for sender in senders
            ]
            try:
                while not wait(loops, CHECK_EVERY, FIRST_EXCEPTION).done:
                    health.beat()
                    health.ready = _answers(admin, kafka.alerts_topic)
            finally:
                stop.set()
        for each in loops:
            each.result()


def _group(kafka: KafkaSettings, target: str) -> str:
    return f"{kafka.group}-notify-{target}"


def _answers(admin: Admin, topic: str) -> bool:
    try:
        return admin.partitions(topic) > 0
    except RetriableError:
        return False


class _TargetLoop:
    """One target's way through the alerts."""

    def __init__(
        self, config: Config, sender: Sender, dead_letters: DeadLetters, stop: threading.Event
    ) -> None:
        self._kafka, self._notify = config.kafka, config.notify
        self._sender, self._dead_letters, self._stop = sender, dead_letters, stop

    def run(self) -> None:
        group = _group(self._kafka, self._sender.name)
        while not self._stop.is_set():
            if self._sender.is_quiet():  # out of the group, which would give up one that is idle
                self._stop.wait(CHECK_EVERY)
                continue
            try:
                consumer = libraries.open_consumer(self._kafka, group)
                with contextlib.closing(consumer):
                    consumer.subscribe(self._kafka.alerts_topic)
                    while not (self._stop.is_set() or self._sender.is_quiet()):
                        self._turn(consumer)
            except RetriableError as error:  # a new consumer goes back to the committed offsets
                log.warning("target %s: will read again: %s", self._sender.name, error)
                self._stop.wait(1)
            except StoppedError:
                return

    def _turn(self, consumer: Consumer) -> None:
        fetched = self._gather(consumer)
        values = (consumer.fields.value(record) or b"" for _, record in fetched)
        follow_ups = any(b'"episode_id"' in value for value in values)
        size = REQUESTS_A_COMMIT if sends_apart(self._sender.target, follow_ups) else len(fetched)
        for start in range(0, len(fetched), max(size, 1)):
            part = fetched[start : start + size]
            if dead := self._deliver(part, consumer.fields):
                with contextlib.closing(libraries.open_producer(self._kafka)) as producer:
                    for dead_letter in dead:
                        producer.send(dead_letter)
                    producer.flush()
            consumer.commit(
                {p: Commit(consumer.fields.offset(record) + 1, "") for p, record in part}
            )

    def _gather(self, consumer: Consumer) -> Fetched:
        fetched: Fetched = []
        deadline = Deadline()
        while not deadline.has_passed and len(fetched) < self._sender.most_gathered:
            if self._stop.is_set():
                raise StoppedError
            if self._sender.is_quiet():
                raise RetriableError("its quiet hours have begun")
            for partition, records in consumer.poll(min(0.2, deadline.left)).items():
                fetched += [(partition, record) for record in records]
                deadline.bring_within(self._notify.gather)
        return fetched

    def _deliver(self, fetched: Fetched, fields: Fields) -> list[Outgoing]:
        """Returns the dead letters."""
        alerts, sources, faults = {}, {}, []
        for source in fetched:
            try:
                alert = Alert.model_validate_json(fields.value(source[1]) or b"")
                alerts[alert.id], sources[alert.id] = alert, source
            except ValidationError as error:
                faults.append((source, f"target {self._sender.name}: no alert: {explain(error)}"))
                self._dead_letters.log_rarely(source[0], faults[-1][1])
        for message, refusal in self._sender.deliver(list(alerts.values())):
            reason = f"target {self._sender.name} answered {refusal}"
            faults += [(sources[alert.id], reason) for alert in message if refusal]
        topic = self._kafka.alerts_topic
        return [self._dead_letters.of(record, fields, topic, p, why) for (p, record), why in faults]
