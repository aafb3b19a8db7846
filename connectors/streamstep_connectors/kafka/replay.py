"""Publishing a file's ticks."""

import contextlib
import logging
import time
from collections.abc import Iterable

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import Outgoing
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.clients.libraries import open_producer
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.messages.wire import as_json
from streamstep_connectors.service.errors import RetriableError, StreamstepError

log = logging.getLogger(__name__)

AT_ONCE = 10_000


def publish(
    batches: Iterable[TickBatch], kafka: KafkaSettings, *, rate: float | None, speed: float | None
) -> None:
    """Each tick as the JSON of `Tick`, keyed by its symbol."""
    stored, first_time, began = 0, NO_TIME, 0.0
    parts = (b[start : start + AT_ONCE] for b in batches for start in range(0, len(b), AT_ONCE))
    try:
        with contextlib.closing(Admin(kafka)) as admin:
            admin.ensure(kafka.ticks_topic, kafka.partitions)
        with contextlib.closing(open_producer(kafka)) as producer:
            for part in parts:
                if not stored:
                    first_time, began = int(part.times[0]), time.monotonic()
                if speed and first_time == NO_TIME:
                    raise StreamstepError("--speed needs times, and the file has none; use --rate")
                ticks = zip(part.codes.tolist(), part.times.tolist(), as_json(part), strict=True)
                for count, (code, instant, text) in enumerate(ticks, stored):
                    due = count / rate if rate else 0.0
                    if speed:
                        due = (instant - first_time) / SECOND / speed
                    if due and (wait := began + due - time.monotonic()) > 0.001:
                        time.sleep(wait)
                    producer.send(
                        Outgoing(kafka.ticks_topic, part.symbols[code].encode(), text.encode())
                    )
                producer.flush()
                stored += len(part)
    except RetriableError as error:
        raise StreamstepError(
            f"Kafka failed, with at least {stored:,} ticks stored: {error}"
        ) from None
    log.info("published %s ticks to %s", f"{stored:,}", kafka.ticks_topic)
