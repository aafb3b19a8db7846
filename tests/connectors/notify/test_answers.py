"""What each answer of a target means, and what the timing of messages must respect."""

import json
import socket
import threading
import time
from datetime import UTC, datetime

import pytest

from streamstep_connectors import Alert, Monitor
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify import pacing
from streamstep_connectors.notify.answers import attempt
from streamstep_connectors.notify.cooldown import Cooldown, entries_of
from streamstep_connectors.notify.summary import Message
from streamstep_connectors.service import web
from support.market import FOLLOWING, alerts_of, market
from support.notifying import bodies, deliver

ALERTS = [Alert(**alert) for alert in alerts_of(market(n_symbols=1, n=350), Monitor(FOLLOWING))]


@pytest.mark.parametrize(
    ("status", "body", "verdict", "needs_mending"),
    [
        (202, b"", "delivered", False),
        (503, b"", "again", False),
        (429, b"", "again", False),
        (401, b"", "again", True),
        (302, b"", "again", True),
        (400, b"Invalid routing key", "again", True),
        (400, b'{"description":"group chat was upgraded to a supergroup chat"}', "again", True),
        (400, b"bad event", "never", False),
        (409, b"", "never", False),
    ],
)
def test_the_verdict(server, status, body, verdict, needs_mending):
    server.answers["/"] = [(status, {}, body)]
    answer = attempt(TargetSettings(kind="slack", url=server.url), Message(ALERTS[:1]), 5)
    assert (answer.verdict, answer.needs_mending) == (verdict, needs_mending)


def test_discords_wait_is_read_from_its_body(server):
    server.answers["/?wait=true"] = [(429, {"Retry-After": "1800"}, b'{"retry_after":1.8}')]
    target = TargetSettings(kind="discord", url=server.url)
    assert attempt(target, Message(ALERTS[:1]), 5).wait == 1.8


def test_an_alert_that_is_never_taken_is_set_aside_and_holds_up_no_other(server):
    server.answers["/"] = [(200, {}, b""), (422, {}, b""), (200, {}, b"")]
    queue = deliver(ALERTS, kind="webhook", url=server.url, secret="k")
    assert [(each.alert, each.reason) for each in queue.set_aside] == [(ALERTS[1], "status 422")]
    assert queue.n_done == len(server.calls) == len(ALERTS)


def test_teams_gets_25_messages_in_five_minutes(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(pacing.time, "monotonic", lambda: now[0])
    teams, times = pacing.Pacing(TargetSettings(kind="teams", url="http://127.0.0.1")), []
    for _ in range(26):
        now[0] += teams.wait()
        teams.note_sent([])
        times.append(now[0])
    assert times == [*range(25), 300]


def test_a_quick_episode_fires_for_longer_than_alertmanager_waits(server):
    last = next(a for a in ALERTS if a.episode_id == ALERTS[0].id and a.status != "opened")
    deliver(ALERTS[:1], [last], kind="alertmanager", url=server.url)
    ends = datetime.fromisoformat(bodies(server.calls)[1][0]["endsAt"])
    assert 50 < (ends - datetime.now(UTC)).total_seconds() <= 60


def test_a_cooldown_is_kept_of_a_symbol_whose_times_lag():
    first, again = (alert for alert in ALERTS[:3] if alert.status == "opened")
    ahead = first.model_copy(update={"symbol": "other", "detected_at": datetime.now(UTC)})
    cooldown = Cooldown(3600, {})
    assert all(map(cooldown.admits, [first, ahead]))
    assert not Cooldown(3600, json.loads(json.dumps(cooldown.changes()))).admits(again)
    assert cooldown.changes() == {}


def test_the_cooldowns_of_format_version_2_are_read():
    saved = {"sent": {"price gas": [1.0, 2.0, "a"]}, "held": ["b"]}
    assert entries_of(saved) == {"price gas": [1.0, 2.0, "a"], "held b": True}


@pytest.mark.parametrize("start", [b"HTTP/1.1 200 OK\r\nX: ", b"HTTP/1.0 200 OK\r\n\r\n"])
def test_a_reply_that_trickles_is_given_up_at_the_timeout(start):
    def trickle():
        with listening.accept()[0] as connection, pytest.raises(OSError):  # noqa: PT011, PT012
            connection.sendall(start)
            for _ in range(500):
                connection.sendall(b"x")
                time.sleep(0.02)

    with socket.create_server(("127.0.0.1", 0)) as listening:
        (thread := threading.Thread(target=trickle)).start()
        with pytest.raises(web.UnreachableError, match="it timed out"):
            web.request(f"http://127.0.0.1:{listening.getsockname()[1]}", None, {}, 0.3)
        thread.join()
