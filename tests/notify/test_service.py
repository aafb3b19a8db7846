"""`streamstep notify` on the real broker."""

import json

import pytest

from market import alerts_of, market
from running import until

ALERTS = alerts_of(market(n_symbols=3, n=350))
IDS = sorted(alert["id"] for alert in ALERTS)

pytestmark = pytest.mark.usefixtures("each_client")


@pytest.fixture
def rig(rig):
    rig.create(rig.alerts, 2)
    rig.send(ALERTS, topic=rig.alerts)
    return rig


def start(rig, server, *names):
    targets = {
        n: {"kind": "webhook", "url": f"{server.url}/{n}", "secret": "hush-hush"} for n in names
    }
    rig.settings["notify"] = {"targets": targets, "gather": 0.2}
    return rig.start("notify")


def taken(server, name):
    return sorted(
        json.loads(call.body)["id"] for call in server.to(f"/{name}") if call.status == 200
    )


def done(rig, name):
    return sum(rig.committed(f"{rig.group}-notify-{name}").values())


def test_a_dead_target_holds_up_no_other_and_loses_nothing_across_a_kill(rig, server):
    server.answers["/down"] = [(503, {}, b"")]
    notifier = start(rig, server, "down", "up")
    until(lambda: done(rig, "up") == len(ALERTS) and len(server.to("/down")) >= 2)
    assert done(rig, "down") == 0
    assert notifier.metric("target_failing", target="down") == 1
    assert server.url not in notifier.log
    notifier.kill()
    del server.answers["/down"]
    notifier = start(rig, server, "down", "up")
    until(lambda: done(rig, "down") == len(ALERTS))
    notifier.stop()
    assert taken(server, "down") == taken(server, "up") == IDS


def test_refused_and_unreadable_alerts_become_dead_letters(rig, server):
    rig.send([(b"S0", b"not an alert")], topic=rig.alerts)
    server.answers["/hook"] = [(400, {}, b""), (200, {}, b"")]
    notifier = start(rig, server, "hook")
    until(lambda: done(rig, "hook") == len(ALERTS) + 1)
    reasons = {dict(letter.headers)["reason"][:24]: letter.value for letter in rig.read(rig.dead)}
    assert reasons[b"target hook: no alert: I"] == b"not an alert"
    assert (
        sorted([json.loads(reasons[b"target hook answered 400"])["id"], *taken(server, "hook")])
        == IDS
    )
    assert notifier.metric("deliveries_total", outcome="refused") == 1
