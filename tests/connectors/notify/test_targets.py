"""What targets receive, by way of `detect --notify`."""

import hmac
import json
import time
import urllib.request
from datetime import UTC, datetime
from email.utils import formatdate

import pytest

from broker import free_port
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.alert import Alert
from support.market import alerts_of, market
from support.notifying import SECRET, bodies, notify
from support.running import until

FEW, STORM = market(n_symbols=1, n=250), market(n_symbols=200, n=120)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "brent dropped 12.8%, 44.23 → 38.57, on 1 December 2004. Last 38.50"),
        (
            {"kind": "slide", "began_at": "2004-12-01T09:30Z"},
            "brent slid 12.8%, 44.23 → 38.57, since 09:30 UTC on 1 December 2004. Last 38.50",
        ),
        (
            {"began_at": None, "change_percent": None},
            "brent dropped 5.66, 44.23 → 38.57, at tick 100. Last 38.50",
        ),
        (
            {"before": 1.20094, "after": 1.20011, "change": -0.00083, "change_percent": -0.069}
            | {"price": 1.2001, "decimals": 5},
            "brent dropped 0.069%, 1.20094 → 1.20011, on 1 December 2004. Last 1.20010",
        ),
    ],
)
def test_a_message_says_what_moved_from_what_to_what_and_when(changes, expected):
    facts = {
        "symbol": "brent",
        "direction": "down",
        "before": 44.23,
        "after": 38.57,
        "change": -5.66,
    }
    facts |= {"change_percent": -12.797, "began_at": "2004-12-01T00:00Z"}
    facts |= {"detected_at": "2004-12-03T00:00Z", "price": 38.5, "decimals": 2}
    assert phrases.sentence(Alert(**alerts_of(FEW)[0] | facts | changes)) == expected


def test_a_webhook_gets_each_alert_signed_and_keyed(tmp_path, server):
    notify(tmp_path, FEW, a={"kind": "webhook", "url": server.url, "secret": SECRET})
    assert bodies(server.calls) == alerts_of(FEW)
    for _, headers, body, *_ in server.calls:
        signed = headers["Streamstep-Timestamp"].encode() + b"." + body
        assert (
            headers["Streamstep-Signature"]
            == "sha256=" + hmac.digest(SECRET.encode(), signed, "sha256").hex()
        )
        assert headers["Idempotency-Key"] == json.loads(body)["id"]


def test_slack_text_stays_text(tmp_path, server):
    notify(
        tmp_path,
        [t | {"symbol": "<!channel> & *x*"} for t in FEW[:150]],
        a={"kind": "slack", "url": server.url},
    )
    (body,) = bodies(server.calls)
    assert body["text"].startswith("▲ &lt;!channel&gt; &amp; *x* jumped")
    assert body["mrkdwn"] is False


def test_pagerduty_gets_an_event_for_each_of_a_few_alerts(tmp_path, server):
    server.answers["/"] = [(202, {}, b"")]
    notify(
        tmp_path,
        FEW,
        a={"kind": "pagerduty", "url": server.url, "secret": SECRET, "severity": "critical"},
    )
    events = bodies(server.calls)
    assert [event["dedup_key"] for event in events] == [alert["id"] for alert in alerts_of(FEW)]
    assert (events[0]["routing_key"], events[0]["event_action"]) == (SECRET, "trigger")
    assert (events[0]["payload"]["severity"], events[0]["payload"]["source"]) == (
        "critical",
        "streamstep",
    )


@pytest.mark.slow
def test_a_burst_of_alerts_is_one_message(tmp_path, server):
    pager = {"kind": "pagerduty", "url": f"{server.url}/p", "secret": SECRET}
    notify(tmp_path, STORM, a={"kind": "slack", "url": f"{server.url}/s"}, b=pager)
    count = len(alerts_of(STORM))
    ((message,), (event,)) = bodies(server.to("/s")), bodies(server.to("/p"))
    assert count >= 200
    assert message["text"].startswith(f"{count} price moves")
    assert message["text"].endswith(f"and {count - 15} more")
    assert event["payload"]["summary"].startswith(f"{count} price moves")


def test_routes_select_by_symbol_direction_and_size(tmp_path, server):
    ticks = market(n_symbols=4, n=500)
    routes = [{"symbols": "S[01]", "direction": "down"}, {"symbols": ["S3"], "min_change": "2%"}]
    notify(
        tmp_path, ticks, a={"kind": "webhook", "url": server.url, "secret": "k", "routes": routes}
    )
    falls = [a for a in alerts_of(ticks) if a["symbol"] in ("S0", "S1") and a["change"] < 0]
    large = [a for a in alerts_of(ticks) if a["symbol"] == "S3" and abs(a["change_percent"]) >= 2]
    assert 0 < len(large) < 4
    assert {body["id"] for body in bodies(server.calls)} == {alert["id"] for alert in falls + large}


@pytest.mark.parametrize("as_date", [False, True])
@pytest.mark.slow
def test_retries_back_off_and_obey_retry_after(tmp_path, server, as_date):
    began = time.monotonic()
    wait = formatdate(time.time() + 5, usegmt=True) if as_date else "2"
    server.answers["/"] = [(500, {}, b""), (429, {"Retry-After": wait}, b""), (200, {}, b"")]
    notify(tmp_path, FEW[:150], a={"kind": "slack", "url": server.url})
    first, second, third = (call.time for call in server.calls)
    assert second - first >= 0.3
    assert third >= (began + 4 if as_date else second + 2)


@pytest.mark.parametrize("status", [302, 400])
@pytest.mark.slow
def test_a_refusal_is_not_retried_and_a_dead_target_holds_up_no_other(tmp_path, server, status):
    server.answers[f"/{SECRET}"] = [(status, {"Location": "/elsewhere"}, SECRET.encode())]
    urls = {
        "dead": f"http://127.0.0.1:{free_port()}/{SECRET}",
        "rude": f"{server.url}/{SECRET}",
        "fine": server.url,
    }
    targets = {name: {"kind": "slack", "url": url} for name, url in urls.items()}
    done = notify(tmp_path, FEW, expect=1, timeout=0.5, **targets)
    assert sorted(call.path for call in server.calls) == ["/", f"/{SECRET}"]
    assert (
        f"2 to dead (no answer (the connection is refused)), 2 to rude (status {status})\n"
        in done.stderr
    )


def test_a_real_alertmanager_holds_old_alerts_as_firing_and_once_each(tmp_path, alertmanager):
    ticks = [tick | {"symbol": tick["symbol"] + ' "é" {{x}}'} for tick in STORM]
    for _ in range(2):
        notify(tmp_path, ticks, a={"kind": "alertmanager", "url": alertmanager})
    held = until(lambda: json.load(urllib.request.urlopen(f"{alertmanager}/api/v2/alerts")))
    labels = sorted((each["labels"]["alert_id"], each["labels"]["symbol"]) for each in held)
    assert labels == sorted((alert["id"], alert["symbol"]) for alert in alerts_of(ticks))
    now = datetime.now(UTC)
    assert all(datetime.fromisoformat(each["startsAt"]) <= now for each in held)
    assert all("→" in each["annotations"]["summary"] for each in held)
