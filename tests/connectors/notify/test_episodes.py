"""What targets are told of an episode, by way of `detect --notify --follow-ups`."""

import json
import urllib.request
from datetime import timedelta

import pytest

from streamstep_connectors import Alert, Monitor
from streamstep_connectors.messages import phrases
from support.market import FOLLOWING, OPENING, alerts_of, market
from support.notifying import bodies, notify

# It opens at +10%, is extended to +31%, and reverts. The fall back stays open.
PRICES = [100] * 20 + [110] * 3 + [112] * 3 + [131] * 50 + [101] * 10
TICKS = [
    {"symbol": "gold", "time": (OPENING + timedelta(days=day)).isoformat(), "price": price}
    for day, price in enumerate(PRICES)
]
RISE = [{"direction": "up"}]
ALERTS = alerts_of(TICKS, Monitor(FOLLOWING))


def test_the_story():
    assert [alert["status"] for alert in ALERTS] == ["opened", "extended", "reverted", "opened"]


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, "brent is now down 38.3%, 115.00 → 71.00, since 19 June. Last 72.50"),
        (
            {"status": "settled", "detected_at": "2015-07-01T00:00Z"},
            "brent has stopped falling. Last 72.50."
            " It had gone down 38.3%, 115.00 → 71.00, since 19 June 2014",
        ),
        (
            {"status": "reverted", "began_at": "2014-06-19T09:30Z"},
            "brent has regained most of its fall. Last 72.50."
            " It had gone down 38.3%, 115.00 → 71.00, since 09:30 UTC on 19 June",
        ),
        ({"began_at": None}, "brent is now down 38.3%, 115.00 → 71.00, since tick 20. Last 72.50"),
    ],
)
def test_a_follow_up_says_what_changed(changes, expected):
    facts = {"symbol": "brent", "direction": "down", "before": 115, "after": 71, "change": -44}
    facts |= {"change_percent": -38.26, "began_at": "2014-06-19T00:00Z"}
    facts |= {"detected_at": "2014-11-28T00:00Z", "price": 72.5, "decimals": 2}
    assert phrases.sentence(Alert(**ALERTS[1] | facts | changes)) == expected


def test_a_webhook_gets_follow_ups_only_if_they_are_asked_for(tmp_path, server):
    target = {"kind": "webhook", "url": server.url, "secret": "k"}
    notify(tmp_path, TICKS, flags=["--format=table"], a=target)
    notify(tmp_path, TICKS, flags=["--follow-ups"], a=target)
    assert bodies(server.calls) == alerts_of(TICKS) + ALERTS


def test_slack_is_reported_the_latest_of_each_episode(tmp_path, server):
    notify(tmp_path, TICKS, flags=["--follow-ups"], a={"kind": "slack", "url": server.url})
    assert bodies(server.calls)[0]["text"].splitlines() == [
        "1 price move: 0 up, 1 down; 1 move over",
        "↩ gold has given back most of its rise. Last 101."
        " It had gone up 31.0%, 100 → 131, since 22 January",
        "▼ gold dropped 22.9%, 131 → 101, on 18 March 2024. Last 101",
    ]


def paged(tmp_path, server, ticks, routes):
    target = {"kind": "pagerduty", "url": server.url, "secret": "k", "routes": routes}
    notify(tmp_path, ticks, flags=["--follow-ups"], a=target)
    return bodies(server.calls)


@pytest.mark.parametrize(
    ("min_change", "actions"),
    [
        (0, ["trigger", "trigger", "resolve"]),
        ("15%", ["trigger", "resolve"]),
        (15, ["trigger", "resolve"]),
        (40, []),
    ],
)
def test_an_episode_is_one_incident_from_when_it_passes_a_routes_size(
    tmp_path, server, min_change, actions
):
    events = paged(tmp_path, server, TICKS, [{"direction": "up", "min_change": min_change}])
    assert [event["event_action"] for event in events] == actions
    assert all(event["dedup_key"] == ALERTS[0]["id"] for event in events)
    assert all("gold is now up" in event["payload"]["summary"] for event in events[-2:-1])


def test_an_episode_that_passes_a_routes_size_only_at_its_end_fires(tmp_path, server):
    prices = [100] * 20 + [110] * 3 + [113] * 200
    ticks = [{"symbol": "gold", "price": price} for price in prices]
    (event,) = paged(tmp_path, server, ticks, [{"min_change": 12}])
    assert event["event_action"] == "trigger"
    assert event["payload"]["summary"].startswith(
        "gold has stopped rising. Last 113. It had gone up 13.0%"
    )


def test_every_incident_of_a_burst_of_alerts_is_resolved(tmp_path, server):
    events = paged(tmp_path, server, market(n_symbols=10, n=260), RISE)
    fired, resolved = (
        {event["dedup_key"] for event in events if event["event_action"] == action}
        for action in ("trigger", "resolve")
    )
    assert len(fired) >= 10
    assert fired == resolved


def test_a_real_alertmanager_updates_one_alert_and_resolves_it(tmp_path, alertmanager):
    def firing(ticks):
        target = {"kind": "alertmanager", "url": alertmanager, "routes": RISE}
        notify(tmp_path, ticks, flags=["--follow-ups", "--state", tmp_path / "state"], a=target)
        held = json.load(urllib.request.urlopen(f"{alertmanager}/api/v2/alerts"))
        return [(each["labels"]["alert_id"], each["annotations"]["status"]) for each in held]

    assert firing(TICKS[:23]) == [(ALERTS[0]["id"], "opened")]
    assert firing(TICKS[:50]) == [(ALERTS[0]["id"], "extended")]
    assert firing(TICKS) == []


def test_an_episode_that_ends_as_it_reaches_alertmanager_still_fires(tmp_path, alertmanager):
    target = {"kind": "alertmanager", "url": alertmanager, "routes": RISE}
    notify(tmp_path, TICKS, flags=["--follow-ups"], a=target)
    (held,) = json.load(urllib.request.urlopen(f"{alertmanager}/api/v2/alerts"))
    assert held["annotations"]["summary"].startswith("gold has given back most of its rise")
