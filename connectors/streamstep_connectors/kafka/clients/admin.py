"""First contact with the cluster, and questions to it. This always uses kafka-python."""

import contextlib
import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from kafka import KafkaAdminClient, TopicPartition, errors
from kafka.admin import ConfigResource
from kafka.protocol.consumer import OffsetSpec
from kafka.structs import OffsetAndMetadata

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.feeds.records import LARGEST_RECORD
from streamstep_connectors.kafka.clients import tokens
from streamstep_connectors.kafka.clients.client import BEGINNING, Result, within
from streamstep_connectors.kafka.clients.diagnosis import diagnosis, listening_to_the_client
from streamstep_connectors.kafka.clients.python_client import translated
from streamstep_connectors.kafka.clients.python_settings import configured
from streamstep_connectors.service.deadline import Deadline
from streamstep_connectors.service.errors import RetriableError, StreamstepError

log = logging.getLogger(__name__)

# Only closed segments are compacted, and a restore reads all that is not.
STATE_TOPIC = {
    "cleanup.policy": "compact",
    "segment.ms": "300000",
    "segment.bytes": str(128 * 2**20),
    "min.cleanable.dirty.ratio": "0.3",
}
DEAD_LETTER_TOPIC = {"max.message.bytes": str(8 * 2**20)}  # the most that hosted clusters allow
NEEDED = {"cleanup.policy"}  # other settings are left out if the cluster forbids them
USUAL_RECORD_LIMIT = 2**20
REQUEST_LIMITS = {"max_request_size", "message.max.bytes"}  # the two libraries' options

_IDLE = {"Empty", "CompleteCommit", "CompleteAbort"}


class Writer(NamedTuple):
    topic: str
    partition: int
    open_at: int  # the first offset of the transaction that it has open there, or -1
    producer: int


class Admin:
    def __init__(self, settings: KafkaSettings) -> None:
        """Fails with one clear line if the address, the certificates or the password are wrong."""
        self._settings = settings
        with listening_to_the_client() as warnings:
            try:
                self._admin = _timed(
                    lambda: configured(KafkaAdminClient, settings), settings.connect_timeout + 1
                )
            except tokens.NoTokenError as error:
                raise StreamstepError(str(error)) from None
            except RetriableError:
                raise StreamstepError(diagnosis(settings, "\n".join(warnings))) from None

    def close(self) -> None:
        with contextlib.suppress(RetriableError):
            within(2, "closing", self._admin.close)

    def partitions(self, topic: str) -> int:
        """How many the topic has, or 0 if it does not exist."""
        return len(self._describe(topic)["partitions"])

    def topic_id(self, topic: str) -> object:
        """What tells a topic from an earlier one of the same name; None if it does not exist."""
        found = self._describe(topic)
        return found.get("topic_id", topic) if found["partitions"] else None

    def ensure(self, topic: str, partitions: int, configs: dict[str, str] | None = None) -> int:
        """Create the topic if it is missing and that is allowed. Returns its partitions."""
        if found := self.partitions(topic):
            return found
        if not self._settings.create_topics:
            raise StreamstepError(f"topic {topic!r} does not exist, and kafka.create_topics is off")
        copies = self._settings.replication_factor or -1

        def create(configs: dict[str, str]) -> None:
            wanted = {"num_partitions": partitions, "replication_factor": copies}
            self._admin.create_topics({topic: wanted | {"configs": configs}})

        def create_as_allowed() -> None:
            try:
                create(configs or {})
            except (errors.PolicyViolationError, errors.InvalidConfigurationError):
                create({key: value for key, value in (configs or {}).items() if key in NEEDED})
                log.warning("topic %s has the cluster's defaults, since ours were refused", topic)

        if self._change(create_as_allowed):
            log.info("created topic %s with %d partitions", topic, partitions)
        return self._await(topic, 1)

    def require(self, topic: str) -> int:
        if not (found := self.partitions(topic)):
            raise StreamstepError(
                f"topic {topic!r} does not exist on {self._settings.brokers}: check"
                " kafka.ticks_topic, or publish to it first, as `streamstep replay` does"
            )
        return found

    def ensure_state(self, partitions: int) -> None:
        """The state topic must be compacted, with a partition for each of the ticks'."""
        topic = self._settings.state_name
        found = self.ensure(topic, partitions, STATE_TOPIC)
        if (policy := self._config(topic, "cleanup.policy")) not in ("compact", None):
            raise StreamstepError(
                f"topic {topic!r} has cleanup.policy {policy}; state needs compact"
            )
        if found < partitions:
            if not self._settings.create_topics:
                raise StreamstepError(
                    f"topic {topic!r} has {found} partitions, and needs {partitions}"
                )
            self._change(lambda: self._admin.create_partitions({topic: partitions}))
            self._await(topic, partitions)

    def ensure_dead_letters(self) -> int:
        """Returns the size of the largest record that the topic and the producer take."""
        topic, options = self._settings.dead_letters_name, self._settings.options
        self.ensure(topic, 1, DEAD_LETTER_TOPIC)
        limits = [self._config(topic, "max.message.bytes") or USUAL_RECORD_LIMIT, LARGEST_RECORD]
        own = (options[name].get_secret_value() for name in options.keys() & REQUEST_LIMITS)
        return min(map(int, filter(str.isdecimal, map(str, [*limits, *own]))))

    def begin_at_end(self, group: str, topic: str) -> None:
        """Give a new group the topic's present ends. Whatever comes later is then never skipped."""
        # Read the ends first. If this process stalls while another one starts the group, later ends
        # would skip the records that came in between.
        ends = self.ends(topic, list(range(self.partitions(topic))))
        if not self._call(lambda: self._admin.list_group_offsets({group: None}))[group]:
            offsets = {
                TopicPartition(topic, p): OffsetAndMetadata(end, BEGINNING)
                for p, end in ends.items()
            }
            faults = self._call(lambda: self._admin.alter_group_offsets(group, offsets))
            for fault in faults.values():  # an unknown member means that the group has begun
                if fault not in (errors.NoError, errors.UnknownMemberIdError):
                    with translated():
                        raise fault(group)

    def starts(self, topic: str, partitions: list[int]) -> dict[int, int]:
        return self._offsets(topic, partitions, OffsetSpec.EARLIEST)

    def ends(self, topic: str, partitions: list[int]) -> dict[int, int]:
        """The high watermarks, which lie past transactions that are still open."""
        return self._offsets(topic, partitions, OffsetSpec.LATEST)

    def writers(self, topic: str) -> set[Writer]:
        """The producers that its partitions remember; or none, if we may not look."""

        def ask() -> dict[TopicPartition, Any]:
            (found,) = self._admin.describe_topics([topic])
            places = [TopicPartition(topic, n) for n in range(len(found["partitions"]))]
            return dict(self._admin.describe_producers(places))

        return {
            Writer(topic, place.partition, each.current_transaction_start_offset, each.producer_id)
            for place, state in self._look(ask).items()
            for each in state.active_producers
        }

    def idle_producers(self, among: set[int]) -> dict[int, str]:
        """The transactional ids of those that a coordinator shows us to be in no transaction."""
        listed = self._transactions(among)
        busy = {each.producer_id for each in listed if each.state.value not in _IDLE}
        return {e.producer_id: e.transactional_id for e in listed if e.producer_id not in busy}

    def ongoing_transactions(self, among: set[int]) -> set[str]:
        """The transactional ids of those producers that have neither committed nor aborted."""
        return {e.transactional_id for e in self._transactions(among) if e.state.value == "Ongoing"}

    def _transactions(self, producers: set[int]) -> list[Any]:
        if not producers:
            return []
        # Not describe_transactions, which keeps asking a coordinator after it has moved.
        by_broker = self._look(lambda: self._admin.list_transactions(producer_id_filters=producers))
        return [each for some in by_broker.values() for each in some]

    def _describe(self, topic: str) -> Any:
        (found,) = self._call(lambda: self._admin.describe_topics([topic]))
        fault = errors.for_code(found["error_code"])
        if fault not in (errors.NoError, errors.UnknownTopicOrPartitionError):
            with translated():
                raise fault(topic)
        return found

    def _offsets(self, topic: str, partitions: list[int], which: OffsetSpec) -> dict[int, int]:
        asked = {TopicPartition(topic, partition): which for partition in partitions}
        found = self._call(lambda: self._admin.list_partition_offsets(asked)) if asked else {}
        return {place.partition: each.offset for place, each in found.items()}

    def _config(self, topic: str, key: str) -> str | None:
        """None if we may not look."""
        resources = [ConfigResource("TOPIC", topic, [key])]
        found = self._call(lambda: self._admin.describe_configs(resources, config_filter="all"))
        value: str | None = found.get("topic", {}).get(topic, {}).get(key, {}).get("value")
        return value

    def _change(self, call: Callable[[], Any]) -> bool:
        """False if another worker has just made the same change."""

        def attempt() -> bool:
            with contextlib.suppress(errors.TopicAlreadyExistsError, errors.InvalidPartitionsError):
                call()
                return True
            return False

        return self._call(attempt)

    def _look(self, call: Callable[[], dict[Any, Any]]) -> dict[Any, Any]:
        """Empty if we may not ask, or the broker is too old to say."""

        def attempt() -> dict[Any, Any]:
            with contextlib.suppress(errors.AuthorizationError, errors.UnsupportedVersionError):
                return call()
            return {}

        return self._call(attempt)

    def _await(self, topic: str, partitions: int) -> int:
        deadline = Deadline(self._settings.connect_timeout)
        while (found := self.partitions(topic)) < partitions:
            if deadline.has_passed:
                raise RetriableError(f"topic {topic!r} is not ready")
            time.sleep(0.05)
        return found

    def _call(self, call: Callable[[], Result]) -> Result:
        try:
            return _timed(call, self._settings.connect_timeout)
        except RetriableError:
            # The library would go on asking a controller or a coordinator that has died, and has no
            # public way to forget them.
            self._admin._controller_id = None
            self._admin._manager.cluster._coordinators.clear()
            raise


def _timed(call: Callable[[], Result], seconds: float) -> Result:
    with translated():
        return within(seconds, "the broker", call)
