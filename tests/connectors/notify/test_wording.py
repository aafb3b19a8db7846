"""What a message says, to its reader, and which of them a route selects."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from streamstep_connectors import Monitor, Rules, Tick
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.decimals import decimals_of
from support.market import write_json_lines
from support.notifying import bodies
from support.running import as_toml, streamstep

NOON = datetime(2024, 6, 19, 12, tzinfo=UTC)
NOISE = [0.0, 0.03, -0.02, 0.01]


def ticks_of(*levels):
    prices = [round(level + NOISE[k % 4], 2) for level in levels for k in range(40)]
    return [
        {"symbol": "LCO", "time": (NOON + timedelta(minutes=k)).isoformat(), "price": price}
        for k, price in enumerate(prices)
    ]


def alerts_of(ticks, **sections):
    rules = Rules(monitor={"follow_ups": True}, **sections)
    return Monitor(rules).process(Tick(**tick) for tick in ticks)


def test_every_alert_has_the_price_of_its_own_tick():
    ticks = ticks_of(70, 80, 78, 78, 78, 78, 78, 78, 78, 78)
    alerts = alerts_of(ticks)
    assert "settled" in {alert.status for alert in alerts}
    for alert in alerts:
        assert alert.price == ticks[alert.detected_index]["price"]
        assert f". Last {alert.price:.2f}" in phrases.sentence(alert)


def test_the_end_of_a_move_has_no_arrow_and_does_not_say_settled():
    def ending(*levels):
        last = next(a for a in alerts_of(ticks_of(*levels)) if a.status != "opened")
        return f"{phrases.sign(last)} {phrases.sentence(last)}".split(". ")[0]

    assert ending(70, 80, 70) == "↩ LCO has given back most of its rise"
    assert ending(80, 70, 80) == "↩ LCO has regained most of its fall"
    assert ending(70, *[80] * 10) == "■ LCO has stopped rising"


@pytest.mark.parametrize(
    ("quotes", "decimals"),
    [
        ([71.5, 71.48], 2),
        ([104250.25], 2),
        ([0.00001234], 8),
        ([(1.0841 + 1.0843) / 2], 4),
        ([71.4800033569336], 2),  # from a file of 32-bit floats
        ([2 / 3], None),
    ],
)
def test_the_decimals_are_those_of_the_quotes(quotes, decimals):
    assert decimals_of(quotes) == decimals


def test_a_message_has_the_name_unit_zone_and_link_of_its_config(tmp_path, server):
    target = {"kind": "telegram", "url": server.url, "secret": "1:k", "chat": 1}
    settings = {
        "symbols": {"LCO": {"name": "Brent", "unit": "$/bbl"}},
        "notify": {
            "page_url": "https://desk.example.com/watch",
            "targets": {"desk": target | {"timezone": "Europe/London"}},
        },
    }
    (tmp_path / "c.toml").write_text(as_toml(settings))
    file = write_json_lines(tmp_path / "t.jsonl", ticks_of(70.5, 80.52))
    streamstep("detect", file, "-c", tmp_path / "c.toml", "--notify")
    (sent,) = bodies(server.to("/bot1:k/sendMessage"))
    assert sent["text"].splitlines() == [
        "▲ Brent jumped 14.2%, 70.50 → 80.52, at 13:40 BST on 19 June 2024. Last 80.50 $/bbl",
        "https://desk.example.com/watch/#/symbol?name=LCO",
    ], json.dumps(sent)


@pytest.mark.parametrize(
    ("route", "expected"),
    [
        ({"limits": ["high"]}, {("high", "opened"), ("high", "reverted")}),
        ({"kinds": ["limit"], "statuses": ["opened"]}, {("high", "opened"), ("fast", "opened")}),
        ({"kinds": ["price"], "statuses": ["reverted"]}, {("jump", "reverted")}),
        ({"kinds": ["slide"]}, set()),
    ],
)
def test_a_route_chooses_kinds_statuses_and_limits(route, expected):
    limits = {"high": {"above": 75}, "fast": {"change": 5, "within": 3}}
    target = TargetSettings(kind="slack", url="http://127.0.0.1:1", routes=[route])
    alerts = filter(target.wants, alerts_of(ticks_of(70, 80, 70), limits=limits))
    assert {(alert.limit or alert.kind, alert.status) for alert in alerts} == expected
