"""Nothing is lost on the way to a target, nothing floods it, and a failure names its cause."""

import json
import socket
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from streamstep_connectors import Monitor
from streamstep_connectors.monitor.state import load_book
from streamstep_connectors.service import web
from support.market import FOLLOWING, alerts_of, market
from support.notifying import SECRET, bodies, notify
from support.running import STREAMSTEP, streamstep, until

pytestmark = pytest.mark.slow

TICKS = market(n_symbols=2, n=350)


def hook(server, **more):
    return {"kind": "webhook", "url": f"{server.url}/{SECRET}", "secret": "k", **more}


def delivered(server):
    return bodies(call for call in server.calls if call.status == 200)


@pytest.mark.parametrize("status", [503, 401])
def test_what_a_target_has_not_taken_is_sent_by_the_next_run(tmp_path, server, status):
    state = "--state", tmp_path / "state"
    server.answers[f"/{SECRET}"] = [(200, {}, b""), (status, {}, b"")]
    done = notify(tmp_path, TICKS[:500], 1, 0.3, state, a=hook(server))
    assert f"3 to a (status {status}); the state file keeps" in done.stderr
    assert "--notify sends them" in streamstep("detect", tmp_path / "t.jsonl", *state).stderr
    server.answers.clear()
    for _ in range(2):
        notify(tmp_path, TICKS, flags=state, a=hook(server))
    assert delivered(server) == alerts_of(TICKS)


def test_an_alert_that_is_refused_as_malformed_is_kept_for_resend(tmp_path, server):
    state, bad = ["--state", tmp_path / "state"], (400, {}, b"")
    server.answers[f"/{SECRET}"] = [bad, *[(200, {}, b"")] * 5, bad, (200, {}, b"")]
    done = [notify(tmp_path, TICKS, expect, flags=state, a=hook(server)) for expect in (1, 0)]
    assert "1 to a (status 400)" in done[0].stderr
    assert "`streamstep resend` sends them" in done[1].stderr
    for expect in 1, 0, 0:
        streamstep("resend", "-c", tmp_path / "c.toml", *state, expect=expect)
    first, *rest = alerts_of(TICKS)
    assert delivered(server) == [*rest, first]


def test_a_kill_repeats_no_alert_that_was_delivered_and_a_second_run_is_refused(tmp_path, server):
    state = tmp_path / "state"
    notify(tmp_path, TICKS[:2], flags=["--state", state], a=hook(server))
    command = [STREAMSTEP, "detect", "-", "-c", tmp_path / "c.toml", "--notify", "--state", state]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as process:
        process.stdin.writelines(json.dumps(tick) + "\n" for tick in TICKS)
        process.stdin.flush()
        until(lambda: len(delivered(server)) == len(alerts_of(TICKS)))
        second = notify(tmp_path, TICKS, 1, flags=["--state", state], a=hook(server))
        assert "is in use by another streamstep detect" in second.stderr
        process.kill()
    notify(tmp_path, TICKS, flags=["--state", state], a=hook(server))
    assert delivered(server) == alerts_of(TICKS)


def waiting(state):
    return load_book(state.read_bytes())[1]["undelivered"].get("a", [])


def test_a_kill_loses_no_delivery(tmp_path, server):
    state = tmp_path / "state"
    notify(tmp_path, TICKS[:2], flags=["--state", state], a=hook(server))
    server.answers[f"/{SECRET}"] = [(503, {}, b"")]
    command = [STREAMSTEP, "detect", "-", "-c", tmp_path / "c.toml", "--notify", "--state", state]
    with subprocess.Popen(command, stdin=subprocess.PIPE, text=True) as process:
        for part in (TICKS[:300], TICKS[300:]):  # the second comes too soon for a routine save
            process.stdin.writelines(json.dumps(tick) + "\n" for tick in part)
            process.stdin.flush()
            until(lambda: waiting(state))
        until(lambda: len(waiting(state)) == len(alerts_of(TICKS)))
        process.kill()
    server.answers.clear()
    notify(tmp_path, TICKS, flags=["--state", state], a=hook(server))
    assert delivered(server) == alerts_of(TICKS)


def test_saved_alerts_that_have_grown_too_old_are_counted(tmp_path, server):
    server.answers[f"/{SECRET}"], state = [(401, {}, b"")], ["--state", tmp_path / "state"]
    notify(tmp_path, TICKS, 1, flags=state, a=hook(server))
    done = notify(tmp_path, TICKS, flags=state, a=hook(server, max_age="1h"))
    assert "older than max_age of a: 6" in done.stderr


def hourly(ticks):
    """Each symbol's ticks an hour apart, up to now."""
    now, n = datetime.now(UTC), len(ticks)
    return [
        t | {"time": (now - timedelta(hours=(n - k) // 2)).isoformat()} for k, t in enumerate(ticks)
    ]


def test_max_age_spares_one_target_the_history(tmp_path, server):
    ticks = hourly(TICKS)
    done = notify(tmp_path, ticks, a=hook(server, max_age="3d"), b=hook(server, url=server.url))
    assert bodies(server.to("/")) == alerts_of(ticks)
    assert bodies(server.to(f"/{SECRET}")) == alerts_of(ticks)[-2:]
    assert "older than max_age of a: 4" in done.stderr


def test_however_old_an_end_resolves_an_incident_that_was_opened(tmp_path, server):
    flags, pager = ["--follow-ups", "--state", tmp_path / "state"], hook(server, kind="pagerduty")
    notify(tmp_path, TICKS[:220], flags=flags, a=pager)
    notify(tmp_path, TICKS, flags=flags, a=pager | {"max_age": "1h"})
    opened = [alert["id"] for alert in alerts_of(TICKS[:220], Monitor(FOLLOWING))]
    events = [(event["event_action"], event["dedup_key"]) for event in bodies(server.calls)]
    assert events[:4] == [(action, key) for action in ("trigger", "resolve") for key in opened]
    assert {action for action, _ in events[4:]} == {"resolve"}


def test_a_private_authority_is_trusted_only_if_it_is_named(tmp_path, tls_server, certificates):
    done = notify(tmp_path, TICKS, 1, 0.3, a=hook(tls_server))
    assert "6 to a (no answer (TLS: the certificate is not trusted" in done.stderr
    notify(tmp_path, TICKS, a=hook(tls_server, ca_file=certificates / "ca.pem"))
    assert delivered(tls_server) == alerts_of(TICKS)


def test_a_proxy_tunnels_to_the_target(tmp_path, server, tls_server, certificates, monkeypatch):
    monkeypatch.setenv("https_proxy", server.url.replace("//", f"//user:{SECRET}@"))
    monkeypatch.setenv("no_proxy", "")
    notify(tmp_path, TICKS, a=hook(tls_server, ca_file=certificates / "ca.pem"))
    assert delivered(tls_server) == alerts_of(TICKS)
    assert {call.path for call in server.calls} == {f"127.0.0.1:{tls_server.server_port}"}
    assert server.calls[0].headers["Proxy-Authorization"].startswith("Basic ")


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (socket.gaierror(-2, SECRET), "DNS: the name is not known"),
        (ConnectionRefusedError(SECRET), "the connection is refused"),
        (TimeoutError(SECRET), "it timed out"),
    ],
)
def test_a_failure_names_its_cause_and_not_the_address(monkeypatch, error, words):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr(socket, "getaddrinfo", fail)
    monkeypatch.setenv("no_proxy", "*")
    with pytest.raises(web.UnreachableError) as caught:
        web.request(f"https://{SECRET}.invalid/{SECRET}", b"", {}, 1)
    assert str(caught.value) == words
