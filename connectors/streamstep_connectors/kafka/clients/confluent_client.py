"""The client interface on confluent-kafka."""

import contextlib
import itertools
import logging
import re
import struct
from collections.abc import Callable, Iterator
from typing import Any

import confluent_kafka
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import LARGEST_RECORD, Fields, Outgoing
from streamstep_connectors.kafka.clients import client, tokens
from streamstep_connectors.kafka.clients.client import Commit, FencedError
from streamstep_connectors.service.errors import RetriableError, StreamstepError

RECORDS_A_POLL = 5000  # few enough to stay in the cache
_OUR_METADATA = re.compile(f"{client.OURS}[0-9a-f]{{32}}|{client.BEGINNING}")

_FATAL = {
    KafkaError.TOPIC_AUTHORIZATION_FAILED,
    KafkaError.GROUP_AUTHORIZATION_FAILED,
    KafkaError.TRANSACTIONAL_ID_AUTHORIZATION_FAILED,
    KafkaError.MSG_SIZE_TOO_LARGE,
    KafkaError.INVALID_SESSION_TIMEOUT,
    KafkaError.INVALID_TRANSACTION_TIMEOUT,
    KafkaError.INCONSISTENT_GROUP_PROTOCOL,
    KafkaError._INVALID_ARG,
}
_FENCED = {KafkaError._FENCED, KafkaError.PRODUCER_FENCED, KafkaError.INVALID_PRODUCER_EPOCH}


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except (KafkaException, SystemError) as raised:
        # After a fatal error the library may go on to its next callback, which then fails.
        wrapped = raised.__cause__ if isinstance(raised, SystemError) else raised
        if not isinstance(wrapped, KafkaException):
            raise
        error = wrapped.args[0]
        if error.code() in _FATAL:
            raise StreamstepError(f"Kafka refuses: {error.str()}") from None
        raise (FencedError if error.code() in _FENCED else RetriableError)(error.str()) from None


def _guarded(seconds: float, what: str, call: Callable[[], client.Result]) -> client.Result:
    """When a coordinator moves, librdkafka may wait for ever, whatever timeout it was given."""
    with _translated():
        return client.within(seconds + 1, what, call)


def _connection(settings: KafkaSettings) -> dict[str, Any]:
    config = {
        "bootstrap.servers": settings.brokers,
        "client.id": "streamstep",
        "security.protocol": settings.security_protocol,
        "topic.metadata.refresh.interval.ms": round(1000 * client.METADATA_AGE),
        "socket.timeout.ms": client.request_timeout(settings),
        "socket.connection.setup.timeout.ms": client.request_timeout(settings),
        "reconnect.backoff.max.ms": 1000,
        "retry.backoff.ms": 10,
        "socket.nagle.disable": True,
        "logger": logging.getLogger("kafka"),
        "ssl.ca.location": settings.ca_file and str(settings.ca_file),
        "ssl.certificate.location": settings.cert_file and str(settings.cert_file),
        "ssl.key.location": settings.cert_file and str(settings.key_file or settings.cert_file),
        "ssl.key.password": settings.key_password and settings.key_password.get_secret_value(),
    }
    return {key: value for key, value in (config | _login(settings)).items() if value is not None}


def _login(settings: KafkaSettings) -> dict[str, Any]:
    if settings.sasl_mechanism in tokens.MECHANISMS:
        source, extensions = tokens.tokens_for(settings), settings.sasl_extensions
        return {
            "sasl.mechanism": "OAUTHBEARER",
            "oauth_cb": lambda _: (*source.current(), "streamstep", extensions),
        }
    if settings.sasl_mechanism == "GSSAPI":
        return {
            "sasl.mechanism": "GSSAPI",
            "sasl.kerberos.service.name": settings.kerberos_service,
            "sasl.kerberos.min.time.before.relogin": 0,  # the ticket is the system's to renew
        }
    return {
        "sasl.mechanism": settings.password and settings.sasl_mechanism,
        "sasl.username": settings.username,
        "sasl.password": settings.password and settings.password.get_secret_value(),
    }


def _configured(kind: Any, settings: KafkaSettings, own: dict[str, Any]) -> Any:
    options = {n: v.get_secret_value() for n, v in settings.options.items() if "." in n}
    with _translated():
        try:
            return kind(_connection(settings) | own | options)
        except KafkaException as wrapped:
            error = wrapped.args[0]
            if not options or error.code() != KafkaError._INVALID_ARG:
                raise
            named = [name for name in options if name in error.str()] or options
            # The library's message would quote the value, which may be secret.
            raise StreamstepError(
                f"kafka.options: librdkafka refuses {' or '.join(named)}"
            ) from None


def _offsets(topic: str, offsets: dict[int, Commit]) -> list[TopicPartition]:
    return [TopicPartition(topic, p, *commit) for p, commit in offsets.items()]


def _metadata_of(committed: TopicPartition) -> str:
    """The commit's metadata if streamstep wrote it, or else "".

    The library reads past the end of the text, up to the next zero byte, so garbage may follow it.
    """
    try:
        text = committed.metadata or ""
    except UnicodeDecodeError as error:
        text = error.object.decode("latin-1")
    ours = _OUR_METADATA.match(text)
    return ours[0] if ours else ""


def _time_of(message: Message) -> int:
    return message.timestamp()[1]


class Consumer:
    fields = Fields(Message.value, Message.key, Message.offset, _time_of, Message.headers)  # type: ignore[arg-type]

    def __init__(self, settings: KafkaSettings, group: str | None) -> None:
        self.rebalances = 0
        self._assigned: set[int] | None = None
        self._topic = ""
        self._ends: dict[int, int] = {}  # where the library last reported the end of a partition
        self._timeout = settings.connect_timeout
        session = round(1000 * settings.session_timeout)
        config = {
            "group.id": group or settings.group,  # needed even by a consumer that joins no group
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "isolation.level": "read_committed",
            "auto.offset.reset": "earliest",
            "enable.partition.eof": group is None,
            "session.timeout.ms": session,
            "heartbeat.interval.ms": min(session // 5, 1000),
            "max.poll.interval.ms": round(1000 * client.LONGEST_TURN),
            "fetch.wait.max.ms": client.FETCH_WAIT,
            "fetch.min.bytes": client.FETCH_BYTES if group else 1,
            "fetch.queue.backoff.ms": 10,
            "queued.max.messages.kbytes": 16_384,
        }
        self._consumer = _configured(confluent_kafka.Consumer, settings, config)

    def subscribe(self, topic: str) -> None:
        def note(assigned: set[int] | None) -> None:
            self._assigned = assigned
            self.rebalances += 1

        self._topic = topic
        self._consumer.subscribe(
            [topic],
            on_assign=lambda _, given: note({each.partition for each in given}),
            on_revoke=lambda *_: note(None),
            on_lost=lambda *_: note(None),
        )

    def assign(self, topic: str, offsets: dict[int, int]) -> None:
        self._topic, self._ends = topic, {}
        with _translated():
            self._consumer.assign([TopicPartition(topic, *each) for each in offsets.items()])

    def poll(self, timeout: float) -> dict[int, list[Any]]:
        fetched: dict[Any, list[Any]] = {}
        with _translated():
            # `consume` waits until its count is full, so wait for the first record alone.
            messages = self._consumer.consume(1, max(0, timeout))
            if messages:
                messages += self._consumer.consume(RECORDS_A_POLL, 0)
            if any(map(Message.error, messages)):
                messages = [message for message in messages if self._is_record(message)]
        for partition, run in itertools.groupby(messages, Message.partition):
            fetched.setdefault(partition, []).extend(run)
        return fetched

    def _is_record(self, message: Any) -> bool:
        error = message.error()
        if error and error.code() != KafkaError._PARTITION_EOF:
            raise KafkaException(error)
        if error:
            self._ends[message.partition()] = message.offset()
        return not error

    def assignment(self) -> set[int] | None:
        return self._assigned

    def membership(self) -> object | None:
        with _translated():
            found: Any = self._consumer.consumer_group_metadata()
        # librdkafka writes a name that ends in a colon, and then the generation, or -1.
        (generation,) = struct.unpack_from("=i", found, found.index(b":") + 1)
        return found if generation >= 0 else None

    def seek(self, partition: int, offset: int) -> None:
        with _translated():
            self._consumer.seek(TopicPartition(self._topic, partition, offset))

    def position(self, partition: int) -> int:
        with _translated():
            (found,) = self._consumer.position([TopicPartition(self._topic, partition)])
        return max(found.offset, self._ends.get(partition, -1))

    def committed(self, partition: int) -> Commit | None:
        places, timeout = [TopicPartition(self._topic, partition)], self._timeout
        (found,) = _guarded(timeout, "the group", lambda: self._consumer.committed(places, timeout))
        if found.error:
            with _translated():
                raise KafkaException(found.error)
        return Commit(found.offset, _metadata_of(found)) if found.offset >= 0 else None

    def commit(self, offsets: dict[int, Commit]) -> None:
        def commit() -> None:
            self._consumer.commit(offsets=_offsets(self._topic, offsets), asynchronous=False)

        _guarded(self._timeout, "the commit", commit)

    def close(self) -> None:
        with contextlib.suppress(KafkaException, RetriableError):
            client.within(3, "closing", self._consumer.close)


class Producer:
    def __init__(self, settings: KafkaSettings, transactional_id: str | None) -> None:
        self._timeout = settings.connect_timeout
        self._failures: list[KafkaError] = []
        failures = self._failures
        config = {
            "enable.idempotence": True,
            "partitioner": "murmur2_random",  # as kafka-python and the Java client have it
            "message.max.bytes": LARGEST_RECORD,
            "batch.size": 2**18,
            "allow.auto.create.topics": False,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: failures.append(error),
        }
        if transactional_id:
            config["transactional.id"] = transactional_id
            config["transaction.timeout.ms"] = round(1000 * settings.transaction_timeout)
        self._producer = _configured(confluent_kafka.Producer, settings, config)
        if transactional_id:
            timeout = self._timeout
            _guarded(timeout, "the coordinator", lambda: self._producer.init_transactions(timeout))

    def send(self, record: Outgoing) -> None:
        partition = -1 if record.partition is None else record.partition
        headers: Any = record.headers
        with _translated():
            try:
                self._producer.produce(
                    record.topic, record.value, record.key, partition, headers=headers
                )
            except BufferError:
                self.flush()
                self.send(record)

    def flush(self) -> None:
        with _translated():
            left = self._producer.flush(0)
            while still_left := self._producer.flush(self._timeout):
                if still_left >= left:
                    raise RetriableError(f"no record was stored in {self._timeout:g} s")
                left = still_left
            if self._failures:
                raise KafkaException(self._failures.pop())

    def begin(self) -> None:
        with _translated():
            self._producer.begin_transaction()

    def commit(self, topic: str, offsets: dict[int, Commit], membership: Any) -> None:
        def finish() -> None:
            places = _offsets(topic, offsets)
            self._producer.send_offsets_to_transaction(places, membership, self._timeout)
            self._producer.commit_transaction(self._timeout)

        _guarded(self._timeout, "the commit", finish)

    def abort(self) -> None:
        with contextlib.suppress(RetriableError, StreamstepError):
            _guarded(2, "the abort", lambda: self._producer.abort_transaction(2))

    def close(self) -> None:
        with contextlib.suppress(KafkaException):
            self._producer.purge(blocking=False)
