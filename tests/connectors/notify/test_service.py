"""`streamstep notify` on the real broker."""

import json

import pytest

from support.market import alerts_of, market
from support.running import streamstep, until

ALERTS = alerts_of(market(n_symbols=3, n=350))
IDS = sorted(alert["id"] for alert in ALERTS)
NEW = ALERTS[0] | {"id": "f" * 32}

pytestmark = pytest.mark.usefixtures("each_client")


@pytest.fixture
def rig(rig):
    rig.create(rig.alerts, 2)
    rig.send(ALERTS, topic=rig.alerts)
    return rig


def start(rig, server, *names, kind="webhook", **settings):
    targets = {n: {"kind": kind, "url": f"{server.url}/{n}", "secret": "hush-hush"} for n in names}
    rig.settings["notify"] = {"targets": targets, "gather": 0.2, **settings}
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
    until(lambda: notifier.metric("target_waiting_alerts", target="down") == len(ALERTS))
    assert notifier.metric("target_oldest_alert_seconds", target="down") > 0
    until(lambda: notifier.metric("target_oldest_alert_seconds", target="up") == 0)
    assert server.url not in notifier.log
    notifier.kill()
    del server.answers["/down"]
    notifier = start(rig, server, "down", "up")
    until(lambda: done(rig, "down") == len(ALERTS))
    notifier.stop()
    assert taken(server, "down") == taken(server, "up") == IDS


def test_refused_and_unreadable_alerts_become_dead_letters(rig, server):
    too_early = ALERTS[0] | {"began_at": "0001-01-01T00:00:00+01:00"}
    rig.send([(b"S0", b"not an alert"), too_early], topic=rig.alerts)
    server.answers["/hook"] = [(400, {}, b""), (200, {}, b"")]
    notifier = start(rig, server, "hook")
    until(lambda: done(rig, "hook") == len(ALERTS) + 2)
    reasons = {dict(letter.headers)["reason"][:24]: letter.value for letter in rig.read(rig.dead)}
    assert json.loads(reasons[b"target hook: no alert: b"]) == too_early
    assert reasons[b"target hook: no alert: I"] == b"not an alert"
    assert (
        sorted([json.loads(reasons[b"target hook: status 400"])["id"], *taken(server, "hook")])
        == IDS
    )
    assert notifier.metric("deliveries_total", outcome="refused") == 1
    for _ in range(2):
        streamstep("resend", "-c", rig.config())
    assert taken(server, "hook") == IDS


def test_alerts_that_the_topic_has_had_before_are_not_sent_again(rig, server):
    notifier = start(rig, server, "hook")
    until(lambda: done(rig, "hook") == len(ALERTS))
    notifier.stop()
    rig.send([*ALERTS, NEW], topic=rig.alerts)
    start(rig, server, "hook")
    until(lambda: done(rig, "hook") == 2 * len(ALERTS) + 1)
    assert taken(server, "hook") == [*IDS, NEW["id"]]


def test_start_latest_skips_old_alerts_but_none_that_come_while_it_is_down(rig, server):
    notifier = start(rig, server, "hook", start="latest")
    until(lambda: notifier.get("/readyz")[0] == 200)
    notifier.stop()
    rig.send([NEW], topic=rig.alerts)
    start(rig, server, "hook", start="latest")
    until(lambda: done(rig, "hook") == len(ALERTS) + 1)
    assert taken(server, "hook") == [NEW["id"]]


@pytest.mark.parametrize("kind", ["webhook", "pagerduty"])
def test_progress_is_committed_before_a_long_backlog_is_through(rig, server, kind):
    notifier = start(rig, server, "hook", kind=kind)
    until(lambda: done(rig, "hook") == len(ALERTS))
    server.answers["/hook"] = [(200, {}, b"")] * 50 + [(503, {}, b"")]
    ids = (dict.fromkeys(["id", "episode_id"], f"{k:032x}") for k in range(100))
    rig.send(
        (ALERTS[0] | each | {"status": "opened", "steps": []} for each in ids), topic=rig.alerts
    )
    until(lambda: done(rig, "hook") == len(ALERTS) + 50, what=lambda: notifier.log)
