"""Dead letters: records that could not be used, kept with their origin and the reason."""

import logging
import time
from typing import Any

from streamstep_connectors.feeds.records import Fields, Outgoing

log = logging.getLogger(__name__)

QUIET = 60.0  # seconds between log lines about dead letters
LONGEST_KEY = 1024
HEADROOM = 4096  # for the key, the headers and Kafka's own framing


class DeadLetters:
    def __init__(self, topic: str, largest_record: int) -> None:
        self._topic = topic
        self._room = max(0, largest_record - HEADROOM)
        self._quiet_until = 0.0

    def log_rarely(self, partition: int, reason: str) -> None:
        if time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + QUIET
            log.warning("partition %d: a message went to %s: %s", partition, self._topic, reason)

    def of(self, record: Any, fields: Fields, topic: str, partition: int, reason: str) -> Outgoing:
        """Bytes that the topic would refuse are cut off, so that no record stalls a partition."""
        key, value = fields.key(record), fields.value(record) or b""
        facts = {"topic": topic, "partition": partition, "offset": fields.offset(record)}
        facts["reason"] = reason[:400]
        if len(value) > self._room or len(key or b"") > LONGEST_KEY:
            facts["truncated_from"] = len(value)
        headers = [(name, str(fact).encode(errors="replace")) for name, fact in facts.items()]
        return Outgoing(
            self._topic, key and key[:LONGEST_KEY], value[: self._room], headers=headers
        )
