"""Reading the committed records between two offsets of a partition."""

from collections.abc import Callable, Iterator
from typing import Any

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.client import Consumer
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import RetriableError

ABORT_CHECK = 20.0  # seconds past its timeout within which a broker aborts an open transaction


def read_range(
    reader: Consumer,
    settings: KafkaSettings,
    topic: str,
    number: int,
    offsets: range,
    heartbeat: Callable[[], object] = lambda: None,
) -> Iterator[list[Any]]:
    if not offsets:
        return
    patience = settings.transaction_timeout + ABORT_CHECK
    reader.assign(topic, {number: offsets.start})
    reached, stop, deadline = offsets.start, offsets.stop, Deadline(patience)
    while reached < stop:
        heartbeat()
        records = reader.poll(0.02).get(number, [])
        if records and reader.fields.offset(records[-1]) >= stop:
            records = [record for record in records if reader.fields.offset(record) < stop]
            reached = stop
        elif (position := reader.position(number)) > reached:
            reached, deadline = position, Deadline(patience)
        elif deadline.has_passed:
            raise RetriableError(
                f"topic {topic!r}, partition {number} is stuck at offset {reached},"
                " where a transaction may still be open"
            )
        if records:
            yield records
