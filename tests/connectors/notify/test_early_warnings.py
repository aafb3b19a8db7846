"""An early warning from `detect --early` to each kind of target."""

import csv
import json
import urllib.request
from datetime import timedelta

import pytest

from streamstep_connectors import Monitor, Rules
from support.market import EARLY, OPENING, alerts_of, write_json_lines
from support.notifying import bodies, notify
from support.running import json_lines, streamstep

# A bad tick on 21 January, and a jump that holds on 2 March.
PRICES = [100] * 19 + [150] + [100] * 40 + [110] * 3
TICKS = [
    {"symbol": "gold", "time": (OPENING + timedelta(days=day)).isoformat(), "price": price}
    for day, price in enumerate(PRICES)
]
ALERTS = alerts_of(TICKS, Monitor(EARLY))


def test_a_warning_comes_at_its_tick_and_names_the_episode():
    assert [(a["status"], a["detected_index"], a["after"]) for a in ALERTS] == [
        ("unconfirmed", 19, 150),
        ("withdrawn", 20, 150),
        ("unconfirmed", 60, 110),
        ("opened", 62, 110),
    ]
    assert [a["episode_id"] for a in ALERTS] == [ALERTS[k]["id"] for k in (0, 0, 2, 2)]
    assert len({a["id"] for a in ALERTS}) == 4


def test_a_break_keeps_its_id_and_those_who_do_not_ask_get_no_status():
    (plain,) = alerts_of(TICKS)
    assert plain.items() < ALERTS[3].items()
    assert "status" not in plain


def test_only_the_symbols_that_ask_are_warned_of():
    rules = Rules(symbols={"gold": {"early": True}})
    alerts = alerts_of([*TICKS, *(tick | {"symbol": "tin"} for tick in TICKS)], Monitor(rules))
    assert [a for a in alerts if a["symbol"] == "gold"] == ALERTS
    assert [a["status"] for a in alerts if a["symbol"] == "tin"] == ["opened"]


@pytest.mark.slow
@pytest.mark.parametrize("cut", [20, 61, 62])
def test_a_warning_that_waits_in_a_state_file_ends_as_it_would_have(tmp_path, cut):
    found = []
    for ticks in TICKS[:cut], TICKS:
        file = write_json_lines(tmp_path / "t.jsonl", ticks)
        found += json_lines(streamstep("detect", file, "--early", "--state", tmp_path / "s").stdout)
    assert found == ALERTS


def test_a_table_and_a_csv_file_show_them(tmp_path):
    file = write_json_lines(tmp_path / "t.jsonl", TICKS[:61])
    table = streamstep("detect", file, "--early", "--format=table").stdout
    assert "withdrawn" in table
    assert "unconfirmed" in table
    rows = csv.DictReader(streamstep("detect", file, "--early", "--format=csv").stdout.splitlines())
    assert [row["status"] for row in rows] == ["unconfirmed", "withdrawn", "unconfirmed"]


def send(tmp_path, stop, target):
    notify(tmp_path, TICKS[:stop], flags=["--early", "--state", tmp_path / "state"], a=target)


@pytest.mark.slow
def test_chat_says_plainly_what_is_unconfirmed(tmp_path, server):
    for stop in 20, 21, 61, 63:
        send(tmp_path, stop, {"kind": "slack", "url": server.url, "cooldown": "60d"})
    assert [body["text"] for body in bodies(server.calls)] == [
        "? Unconfirmed: gold jumped 50.0%, 100 → 150, on 21 January 2024. Last 150."
        " It may be a bad tick",
        "\N{MULTIPLICATION SIGN} Withdrawn: gold jumped 50.0%, 100 → 150, on 21 January 2024,"
        " but that was not confirmed. Last 100",
        "? Unconfirmed: gold jumped 10.0%, 100 → 110, on 2 March 2024. Last 110."
        " It may be a bad tick",
        "▲ Confirmed: gold jumped 10.0%, 100 → 110, on 2 March 2024. Last 110",
    ]


def test_a_withdrawal_resolves_its_incident_and_a_confirmation_does_not(tmp_path, server):
    send(tmp_path, None, {"kind": "pagerduty", "url": server.url, "secret": "k"})
    events = [(event["event_action"], event["dedup_key"]) for event in bodies(server.calls)]
    bad, real = ALERTS[0]["id"], ALERTS[2]["id"]
    assert events == [("trigger", bad), ("resolve", bad), ("trigger", real), ("trigger", real)]


@pytest.mark.slow
def test_a_real_alertmanager_drops_a_withdrawn_warning(tmp_path, alertmanager):
    def firing(stop):
        send(tmp_path, stop, {"kind": "alertmanager", "url": alertmanager})
        held = json.load(urllib.request.urlopen(f"{alertmanager}/api/v2/alerts"))
        return [each["annotations"]["status"] for each in held]

    assert [firing(n) for n in (20, 21, 61, 63)] == [
        ["unconfirmed"],
        [],
        ["unconfirmed"],
        ["opened"],
    ]
