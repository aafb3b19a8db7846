"""A transaction that the broker leaves open in a partition, though its coordinator is done."""

import contextlib

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.admin import AbortTransactionSpec, ConfigResource
from kafka.structs import OffsetAndMetadata

from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.kafka.workers.hanging import GROUP_OFFSETS, find_hanging
from streamstep_connectors.service.errors import RetriableError
from support.market import alerts_of, by_symbol, market
from support.running import streamstep, until

TICKS = market(n_symbols=4, n=600)
VERIFYING = "transaction.partition.verification.enable"


@pytest.fixture
def leave_open(rig):
    """Write in a transaction, which hangs if the coordinator is not told of its partition."""

    def verify(setting):
        rig.admin.alter_configs([ConfigResource("BROKER", "1", {VERIFYING: setting})])
        asked = [ConfigResource("BROKER", "1", [VERIFYING])]

        def in_force():
            found = rig.admin.describe_configs(asked, config_filter="all")
            return found["broker"]["1"][VERIFYING]["value"] == setting

        until(in_force)

    def write(name, place, *, hanging=True, saves_state=True):
        name = f"{rig.group}-{name}"
        producer = KafkaProducer(bootstrap_servers=rig.address, transactional_id=name)
        rig.callback(producer.close, timeout=0)
        producer.init_transactions()
        if saves_state:
            producer.begin_transaction()
            producer.send(rig.state, None, b"symbol/gone", partition=0)
            producer.commit_transaction()
        producer.begin_transaction()
        if hanging:
            producer._transaction_manager._partitions_in_transaction.add(place)
        return producer.send(place.topic, b"{}", b"S0", partition=place.partition).get(30).offset

    verify("false")
    yield write
    verify("true")


def test_only_the_groups_own_hanging_transactions_are_found(rig, leave_open):
    rig.create(rig.alerts, 4)
    rig.create(rig.state, 3)
    rig.send([(b"S0", b"{}")] * 5, rig.alerts, partition=2)
    leave_open("sound", TopicPartition(rig.alerts, 0), hanging=False)
    leave_open("eu-of-another-group", TopicPartition(rig.alerts, 1), saves_state=False)
    leave_open("another-worker", TopicPartition(rig.alerts, 2))
    leave_open("me", TopicPartition(rig.alerts, 3), saves_state=False)
    settings = KafkaSettings(**rig.settings["kafka"])
    with contextlib.closing(Admin(settings)) as admin:
        assert sum(each.open_at >= 0 for each in admin.writers(rig.alerts)) == 4
        found = find_hanging(settings, admin, f"{rig.group}-me")
    assert [each[:3] for each in found] == [(rig.alerts, 2, 5), (rig.alerts, 3, 0)]


def test_only_an_outage_of_the_alerts_topic_is_a_setback(rig, leave_open):
    class PartlyDown(Admin):
        def writers(self, topic):
            if topic in down:
                raise RetriableError(f"{topic} has no leader")
            return super().writers(topic)

    rig.create(rig.alerts, 1)
    rig.create(rig.state, 1)
    leave_open("crashed", TopicPartition(rig.alerts, 0))
    settings = KafkaSettings(**rig.settings["kafka"])
    with contextlib.closing(PartlyDown(settings)) as admin:
        down = [GROUP_OFFSETS, rig.dead]
        assert [each[:3] for each in find_hanging(settings, admin, "me")] == [(rig.alerts, 0, 0)]
        down = [rig.alerts]
        with pytest.raises(RetriableError):
            find_hanging(settings, admin, "me")


@pytest.mark.parametrize("topic", ["alerts", "state"])
def test_workers_stop_until_it_is_aborted_and_a_reset_loses_nothing(rig, leave_open, topic):
    rig.send(TICKS)
    worker = rig.start()
    rig.catch_up()
    place = TopicPartition(getattr(rig, topic), 1)
    offset = leave_open("crashed", place)
    named = f"hanging at {place.topic} partition 1 offset {offset}. Abort"
    assert worker.wait(60) == 1
    assert named in worker.log.splitlines()[-1]

    ends = rig.ends(rig.state)
    assert named in streamstep("run", "-c", rig.config(), expect=1).stderr.splitlines()[-1]
    assert rig.ends(rig.state) == ends

    for producer in rig.admin.describe_producers([place])[place].active_producers:
        if producer.current_transaction_start_offset == offset:
            rig.admin.abort_transaction(AbortTransactionSpec(place, *producer[:2]))
    starts = dict.fromkeys(rig.ends(rig.ticks), OffsetAndMetadata(0))
    rig.admin.alter_group_offsets(rig.group, starts)
    rig.start()
    assert rig.final_alerts() == by_symbol(2 * alerts_of(TICKS))
