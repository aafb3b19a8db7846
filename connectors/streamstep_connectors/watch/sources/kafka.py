"""A Kafka topic of ticks; or one of alerts, which are only shown. Its offsets are in the store."""

import contextlib
import operator
from bisect import bisect_left
from typing import Any

from pydantic import ValidationError

from streamstep_connectors.config.file import Config
from streamstep_connectors.feeds.formats import make_decoder
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.client import Consumer
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.watch.sources.source import Source
from streamstep_connectors.watch.status import SourceStatus

CHECK_EVERY = 5.0  # seconds between looks at the broker, which also show new partitions
LAST_MARKERS = 100  # offsets at the end that may hold no record, such as those of transactions


class KafkaSource(Source):
    """Its position has each partition's next offset, and its end at the very first start."""

    def __init__(self, config: Config, topic: str, of_alerts: bool) -> None:
        super().__init__(SourceStatus(f"kafka{'-alerts' * of_alerts}:{topic}", "Kafka"))
        self._config, self._topic, self._of_alerts = config, topic, of_alerts

    def depends_on(self, config: Config, by_time: bool) -> object:
        return config.messages, config.kafka, config.registry

    def read(self) -> None:
        kafka = self._config.kafka
        with contextlib.closing(Admin(kafka)) as admin:
            while True:
                count = self.status.n_parts = admin.require(self._topic)
                offsets = self._offsets(admin, list(range(count)))
                with contextlib.closing(libraries.open_consumer(kafka, None)) as consumer:
                    self._decoder = make_decoder(
                        self._config.messages,
                        self._config.registry.for_topic(self._topic),
                        consumer.fields,
                    )
                    consumer.assign(self._topic, dict(enumerate(offsets)))
                    self.status.set_up()
                    self.has_history.set()
                    self._read_until_changed(admin, consumer, count)

    def _read_until_changed(self, admin: Admin, consumer: Consumer, count: int) -> None:
        """Until the topic no longer has `count` partitions, or has been made anew."""
        known = count, admin.topic_id(self._topic)
        while (admin.partitions(self._topic), admin.topic_id(self._topic)) == known:
            next_check = Deadline(CHECK_EVERY)
            while not next_check.has_passed:
                self.sleep(0)
                for number, records in consumer.poll(0.1).items():
                    self._take(consumer, number, records)

    def _offsets(self, admin: Admin, numbers: list[int]) -> list[int]:
        starts, ends = admin.starts(self._topic, numbers), admin.ends(self._topic, numbers)
        topic = str(admin.topic_id(self._topic))
        position = self.position or {"history": [ends[number] for number in numbers]}
        if self.position is None:
            position["next"] = position["history"] if self._config.kafka.start == "latest" else []
        elif position["topic"] != topic:
            self.status.remark("the topic has been made anew, and is read from its start")
            position = {"history": [], "next": []}
        offsets = dict(enumerate(position["next"]))
        if any(starts[number] > offsets.get(number, ends[number]) for number in numbers):
            self.status.remark("some records have expired unread")
        nexts = [max(starts[number], offsets.get(number, 0)) for number in numbers]
        self._ends = [ends[number] - LAST_MARKERS for number in numbers]
        self.status.is_behind = any(map(operator.lt, nexts, self._ends))
        self.deliver(None, position | {"next": nexts, "topic": topic})
        return nexts

    def _take(self, consumer: Consumer, number: int, records: list[Any]) -> None:
        fields, history = consumer.fields, dict(enumerate(self.position["history"])).get(number, 0)
        n_old = bisect_left(records, history, key=fields.offset)
        for part, is_history in ((records[:n_old], True), (records[n_old:], False)):
            if not part:
                continue
            nexts = list(self.position["next"])
            nexts[number] = fields.offset(part[-1]) + 1
            position = self.position | {"next": nexts}
            self.status.is_behind = any(map(operator.lt, nexts, self._ends))
            if self._of_alerts:  # `streamstep notify` is there to deliver those
                self.deliver(
                    None, position, alerts=self._alerts(map(fields.value, part)), quiet=True
                )
                continue
            decoded = self._decoder.decode(part)
            self.pass_over_faults(decoded)
            self.status.note_reading(len(decoded.ticks), len(decoded.faults))
            self.deliver(decoded.ticks, position, quiet=is_history, part=number)

    def _alerts(self, values: Any) -> list[Alert]:
        alerts, passed_over = [], self.status.n_passed_over
        for value in values:
            try:
                alerts.append(Alert.model_validate_json(value or b""))
            except ValidationError:
                self.status.pass_over(1, "a record is no alert")
        self.status.note_reading(len(alerts), self.status.n_passed_over - passed_over)
        self.status.count_ticks(len(alerts))
        return alerts
