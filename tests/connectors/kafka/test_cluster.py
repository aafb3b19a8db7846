"""On three nodes. `make soak` does far more to them."""

import signal

import pytest

from broker import three_nodes, what_is_missing
from support.market import alerts_of, by_symbol, market
from support.rig import Rig
from support.running import require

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
