"""Knowing an alert that the topic has had before, as after a reset of the workers' offsets."""

import contextlib
import re

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients import libraries
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.ranges import read_range

MOST_REMEMBERED = 200_000  # offsets of each partition
_ID = re.compile(rb'"id": ?"([0-9a-f]{32})"')


class Repeats:
    """Finds repeats by reading the topic itself. An alert and its repeat share a partition."""

    def __init__(self, kafka: KafkaSettings, admin: Admin) -> None:
        self._kafka, self._admin = kafka, admin
        self._firsts: dict[int, dict[int, int]] = {}  # by partition: the first offset of each id
        self._read_until: dict[int, int] = {}

    def is_repeat(self, partition: int, offset: int, alert_id: str) -> bool:
        firsts = self._firsts.setdefault(partition, {})
        # A transaction marker skips one offset. A larger gap may hold alerts that another consumer
        # has read.
        if offset > self._read_until.get(partition, -1) + 1:
            self._read_back(partition, offset)
        self._read_until[partition] = max(offset + 1, self._read_until.get(partition, 0))
        is_repeat = firsts.setdefault(hash(alert_id), offset) < offset
        if len(firsts) > 2 * MOST_REMEMBERED:
            self._firsts[partition] = dict(list(firsts.items())[-MOST_REMEMBERED:])
        return is_repeat

    def _read_back(self, partition: int, stop: int) -> None:
        topic, firsts = self._kafka.alerts_topic, self._firsts[partition]
        oldest = self._admin.starts(topic, [partition])[partition] if stop else 0
        start = max(oldest, self._read_until.get(partition, 0), stop - MOST_REMEMBERED)
        if start >= stop:
            return
        with contextlib.closing(libraries.open_consumer(self._kafka, None)) as reader:
            for records in read_range(reader, self._kafka, topic, partition, range(start, stop)):
                for record in records:
                    if found := _ID.search(reader.fields.value(record) or b""):
                        firsts.setdefault(hash(found[1].decode()), reader.fields.offset(record))
