"""On three nodes. `make soak` does far more to them."""

import contextlib
import signal

import pytest

from broker import three_nodes, what_is_missing
from streamstep_connectors.config.cluster import KafkaSettings
from streamstep_connectors.kafka.clients.admin import Admin
from streamstep_connectors.service.errors import RetriableError
from support.market import alerts_of, by_symbol, market
from support.rig import Rig
from support.running import require, until

pytestmark = pytest.mark.kafka


def test_workers_started_just_after_a_broker_has_died_wait_and_work(tmp_path, server):
    require(what_is_missing())
    ticks = market(n_symbols=6, n=300)
    with three_nodes() as nodes, Rig(",".join(node.address for node in nodes), tmp_path) as rig:
        rig.send(ticks)
        nodes[0].stop(signal.SIGKILL)
        services = [rig.start(), rig.start()]
        rig.settings["notify"] = {"targets": {"a": {"kind": "slack", "url": server.url}}}
        services.append(rig.start("notify"))
        for service, words in zip(services, ["working on"] * 2 + ["delivering"], strict=True):
            service.says(words)
        rig.address = nodes[1].address
        rig.connect()
        assert rig.final_alerts() == by_symbol(alerts_of(ticks))
        assert [service.poll() for service in services] == [None] * 3


def test_the_admin_client_moves_on_from_a_controller_and_a_coordinator_that_have_died():
    def ask(topic):
        with contextlib.suppress(RetriableError):
            count = admin.ensure(topic, 2)
            for group in range(12):  # so that every node coordinates some
                admin.begin_at_end(f"group-{group}", topic)
            return count

    require(what_is_missing())
    with three_nodes() as nodes:
        brokers = ",".join(node.address for node in nodes)
        settings = KafkaSettings(brokers=brokers, replication_factor=2)
        with contextlib.closing(Admin(settings)) as admin:
            until(lambda: ask("before"))
            nodes[admin._admin._controller_id - 1].stop(signal.SIGKILL)
            assert until(lambda: ask("after"), seconds=60) == 2
