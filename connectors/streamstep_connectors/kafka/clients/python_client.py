"""The client interface on kafka-python."""

import contextlib
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from kafka import ConsumerRebalanceListener, KafkaConsumer, KafkaProducer, TopicPartition, errors
from kafka.structs import MemberState, OffsetAndMetadata

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import LARGEST_RECORD, Fields, Outgoing
from streamstep_connectors.kafka.clients import client
from streamstep_connectors.kafka.clients.client import Commit, FencedError
from streamstep_connectors.kafka.clients.python_settings import configured
from streamstep_connectors.service.errors import RetriableError, StreamstepError, missing_extra

JOINING = 1.0  # seconds a poll; a join that ends between two polls is thrown away and begun again
RECORDS_A_POLL = 2000
UNCHECKED_SENDS = 10_000

_FATAL = (
    errors.AuthorizationError,
    errors.MessageSizeTooLargeError,
    errors.UnsupportedCodecError,
    errors.InvalidSessionTimeoutError,
    errors.InconsistentGroupProtocolError,
    errors.InvalidReplicationFactorError,
    errors.PolicyViolationError,
    errors.InvalidConfigurationError,
    errors.InvalidTopicError,
)


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except _FATAL as error:
        if isinstance(error, errors.UnsupportedCodecError) and "lz4" in str(error):
            raise missing_extra("a topic that is compressed with lz4", "lz4") from None
        raise StreamstepError(f"Kafka refuses: {_brief(error)}") from None
    except (errors.ProducerFencedError, errors.InvalidProducerEpochError) as error:
        raise FencedError(_brief(error)) from None
    except (errors.KafkaError, OSError) as error:
        raise RetriableError(_brief(error)) from None


def _brief(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__


def _offsets(topic: str, offsets: dict[int, Commit]) -> dict[TopicPartition, OffsetAndMetadata]:
    return {TopicPartition(topic, p): OffsetAndMetadata(*commit) for p, commit in offsets.items()}


class Consumer(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run on the library's own thread, so they only take note."""

    fields = Fields(*map(attrgetter, ("value", "key", "offset", "timestamp", "headers")))

    def __init__(self, settings: KafkaSettings, group: str | None) -> None:
        self.rebalances = 0
        self._assigned: set[int] | None = None
        self._topic = ""
        self._in_group = group is not None
        self._timeout = round(1000 * settings.connect_timeout)
        session = round(1000 * settings.session_timeout)
        with translated():
            self._consumer = configured(
                KafkaConsumer,
                settings,
                group_id=group,
                enable_auto_commit=False,
                isolation_level="read_committed",
                auto_offset_reset="earliest",
                allow_auto_create_topics=False,
                session_timeout_ms=session,
                heartbeat_interval_ms=min(session // 5, 1000),
                max_poll_interval_ms=round(1000 * client.LONGEST_TURN),
                max_poll_records=RECORDS_A_POLL,
                fetch_max_wait_ms=client.FETCH_WAIT,
                fetch_min_bytes=client.FETCH_BYTES if group else 1,
                metrics_enabled=False,
            )

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        self._assigned = {each.partition for each in assigned}
        self.rebalances += 1

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        self._assigned = None
        self.rebalances += 1

    on_partitions_lost = on_partitions_revoked

    def subscribe(self, topic: str) -> None:
        self._topic = topic
        self._consumer.subscribe([topic], listener=self)

    def assign(self, topic: str, offsets: dict[int, int]) -> None:
        self._topic = topic
        self._consumer.assign([TopicPartition(topic, partition) for partition in offsets])
        for partition, offset in offsets.items():
            self.seek(partition, offset)

    def poll(self, timeout: float) -> dict[int, list[Any]]:
        if self._in_group and self.assignment() is None:
            timeout = JOINING
        with translated():
            fetched = self._consumer.poll(max(0, round(1000 * timeout)))
        return {place.partition: records for place, records in fetched.items()}

    def assignment(self) -> set[int] | None:
        stable = self._consumer.group_metadata().state == MemberState.STABLE
        return self._assigned if stable else None

    def membership(self) -> object | None:
        found = self._consumer.group_metadata()
        return found if found.state == MemberState.STABLE and found.generation_id >= 0 else None

    def seek(self, partition: int, offset: int) -> None:
        try:
            self._consumer.seek(TopicPartition(self._topic, partition), offset)
        except (ValueError, KeyError):
            raise RetriableError(f"partition {partition} has been taken away") from None

    def position(self, partition: int) -> int:
        with translated():
            position = self._consumer.position(TopicPartition(self._topic, partition), 0)
        return -1 if position is None else int(position)

    def committed(self, partition: int) -> Commit | None:
        with translated():
            place = TopicPartition(self._topic, partition)
            for _ in range(2):  # the first answer may be to an old question that had timed out
                found = self._consumer.committed(place, metadata=True, timeout_ms=self._timeout)
        return Commit(found.offset, found.metadata or "") if found else None

    def commit(self, offsets: dict[int, Commit]) -> None:
        with translated():
            self._consumer.commit(_offsets(self._topic, offsets), timeout_ms=self._timeout)

    def close(self) -> None:
        with contextlib.suppress(errors.KafkaError, RetriableError):
            client.within(3, "closing", lambda: self._consumer.close(False, timeout_ms=2000))


class Producer:
    def __init__(self, settings: KafkaSettings, transactional_id: str | None) -> None:
        self._sent: list[Any] = []
        self._timeout = settings.connect_timeout
        with translated():
            self._producer = configured(
                KafkaProducer,
                settings,
                transactional_id=transactional_id,
                transaction_timeout_ms=round(1000 * settings.transaction_timeout),
                max_block_ms=round(1000 * settings.connect_timeout),
                max_request_size=LARGEST_RECORD,
                allow_auto_create_topics=False,
                batch_size=2**18,
                linger_ms=5,
                metrics_enabled=False,
            )
        if transactional_id:
            try:
                with translated():
                    self._producer.init_transactions()
            except BaseException:
                self.close()
                raise

    def send(self, record: Outgoing) -> None:
        with translated():
            try:
                future = self._producer.send(
                    record.topic, record.value, record.key, record.headers, record.partition
                )
            except ValueError as error:  # a partition that is newer than the producer's metadata
                raise RetriableError(str(error)) from None
        self._sent.append(future)
        if len(self._sent) >= UNCHECKED_SENDS:  # the library's own buffer has no limit
            self.flush()

    def flush(self) -> None:
        sent, self._sent = self._sent, []
        with translated():
            with contextlib.suppress(errors.KafkaTimeoutError):
                self._producer.flush(0.01)  # sends at once what would linger
            for future in sent:  # a timeout for each, so slow progress is not a failure
                if not future.succeeded():
                    future.get(self._timeout)

    def begin(self) -> None:
        with translated():
            self._producer.begin_transaction()

    def commit(self, topic: str, offsets: dict[int, Commit], membership: object) -> None:
        def finish() -> None:
            with translated():
                self._producer.send_offsets_to_transaction(_offsets(topic, offsets), membership)
                self._producer.commit_transaction()

        client.within(self._timeout, "the commit", finish)

    def abort(self) -> None:
        with contextlib.suppress(errors.KafkaError, RetriableError):
            client.within(2, "the abort", self._producer.abort_transaction)

    def close(self) -> None:
        with contextlib.suppress(errors.KafkaError):
            self._producer.close(timeout=0)
        # `close` gives up before it stops the sender if records are unsent, which would then retry
        # for ever, and hold up the interpreter's exit.
        self._producer._sender.force_close()
        self._producer._closed = True
