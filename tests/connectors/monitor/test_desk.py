"""Rolls, spreads, volatility, silence and limits together: saved, cut up, shown and sent."""

import json
import pickle
import tomllib

import jsonschema
import pandas as pd
import pytest

from streamstep_connectors import Alert, Monitor, Rules, Tick, find_episodes, plot_episodes
from streamstep_connectors.config.targets import TargetSettings
from streamstep_connectors.notify import formats
from streamstep_connectors.notify.summary import Message
from support.market import (
    CONTRACTS,
    DESK,
    alerts_of,
    by_symbol,
    desk_market,
    reloaded,
    write_json_lines,
)
from support.running import ROOT, as_toml, json_lines, streamstep

pytestmark = pytest.mark.slow

TICKS, RULES = desk_market(), Rules(**DESK)
ALERTS = alerts_of(TICKS, Monitor(RULES))
OPENED = [Alert(**alert) for alert in ALERTS if alert["status"] == "opened"]


@pytest.fixture
def config(tmp_path):
    (tmp_path / "desk.toml").write_text(as_toml(DESK | CONTRACTS))
    return tmp_path / "desk.toml"


@pytest.fixture
def table(tmp_path):
    """One symbol after another, as downloads are."""
    frame = pd.DataFrame(TICKS).sort_values("symbol", kind="stable")
    frame.to_csv(tmp_path / "desk.csv", index=False)
    return tmp_path / "desk.csv"


def test_all_kinds_meet_the_schema_and_have_ids_of_their_own():
    schema = json.loads((ROOT / "schemas" / "alert.schema.json").read_text())
    for alert in {(a["kind"], a["status"]): a for a in ALERTS}.values():
        jsonschema.validate(alert, schema)
    assert {alert.kind for alert in OPENED} >= {"jump", "volatility", "silence", "limit", "common"}
    firsts = {alert["id"] for alert in ALERTS if "previous" not in alert}
    assert {alert["episode_id"] for alert in ALERTS} == firsts
    assert len({alert["id"] for alert in ALERTS}) == len(ALERTS)


def test_what_is_switched_on_changes_no_other_alert():
    plain = alerts_of(
        TICKS, Monitor(Rules(detector=DESK["detector"], monitor={"follow_ups": True}))
    )
    own = [a for a in ALERTS if a["kind"] in ("jump", "slide") and a["symbol"][0] == "S"]
    unmarked = [{key: a[key] for key in a if key not in ("group", "part_of")} for a in own]
    assert by_symbol(plain) == by_symbol(unmarked)


@pytest.mark.parametrize(
    "copy",
    [
        reloaded,
        lambda monitor: pickle.loads(pickle.dumps(monitor)),
    ],
    ids=["state", "pickle"],
)
def test_neither_batches_nor_restarts_change_the_alerts(copy):
    monitor, alerts = Monitor(RULES), []
    for start in range(0, len(TICKS), 61):
        monitor = copy(monitor)
        alerts += alerts_of(TICKS[start : start + 61], monitor)
    assert alerts == ALERTS


def test_volatility_that_is_switched_on_later_counts_the_symbols_own_ticks():
    monitor, own = Monitor(), [tick for tick in TICKS if tick["symbol"] == "S5"]
    monitor.process(Tick(**tick) for tick in own[:50])
    monitor.rules = Rules(monitor={"volatility": True})
    first = next(a for a in alerts_of(own[50:], monitor) if a["kind"] == "volatility")
    assert first["began_index"] == pytest.approx(150, abs=5)  # and not 100
    monitor.rules = Rules()
    assert monitor._book.tracks["S5"].volatility is None


def test_detect_gives_the_same_from_messages_from_a_table_and_in_two_runs(config, table, tmp_path):
    def detect(*arguments):
        return json_lines(streamstep("detect", *arguments, "-c", config).stdout)

    assert by_symbol(detect(table, "--contract-column", "contract")) == by_symbol(ALERTS)
    printed = streamstep("ticks", table, "--contract-column", "contract", "--row-order", "sort")
    assert json_lines(printed.stdout)[2]["contract"] == "M0"
    file, saved = tmp_path / "ticks.jsonl", ["--state", tmp_path / "state"]
    parts = (detect(write_json_lines(file, ticks), *saved) for ticks in (TICKS[:3700], TICKS))
    assert [alert for part in parts for alert in part] == ALERTS


def test_the_table_and_the_picture_show_every_kind(config, table, tmp_path):
    flags = "--contract-column", "contract", "--format", "table", "--plot", tmp_path / "p.svg"
    rows = streamstep("detect", table, "-c", config, *flags).stdout.splitlines()
    assert len(rows) == len({alert["episode_id"] for alert in ALERTS}) + 1
    assert next(row for row in rows if "silence" in row).split()[-2:] == ["21s", "back"]
    frame = pd.DataFrame(TICKS).astype({"time": "datetime64[us, UTC]"})
    episodes = find_episodes(
        frame,
        contract="contract",
        spreads=DESK["spreads"],
        limits=DESK["limits"],
        groups=DESK["groups"],
        **DESK["monitor"] | DESK["detector"],
    )
    withdrawn = {alert["episode_id"] for alert in ALERTS if alert["status"] == "withdrawn"}
    assert set(episodes["id"]) == {alert.id for alert in OPENED} - withdrawn
    panels = {
        axes.get_title("left"): axes.get_legend_handles_labels()[1]
        for axes in plot_episodes(frame, RULES, contract="contract").axes
    }
    assert {"wilder", "calmer", "silent"} <= set(panels["S2"])
    assert {"rise", "roll"} <= set(panels["crack"])
    assert "roll" not in panels["S2"]


@pytest.mark.parametrize(
    ("spread", "words"),
    [
        (
            {"x": {"ratio": ["S1", "s2"]}},
            "its leg 's2' is not a symbol of the input; did you mean 'S2'?",
        ),
        ({"S3": {"ratio": ["S1", "S2"]}}, "spreads.S3: 'S3' is also a symbol"),
    ],
)
def test_detect_names_a_spread_that_does_not_suit_the_file(config, table, spread, words):
    config.write_text(as_toml({"spreads": spread}))
    done = streamstep(
        "detect", table, "-c", config, "--contract-column", "contract", "-q", expect=1
    )
    (line,) = done.stderr.splitlines()
    assert words in line


def test_detect_warns_of_settings_that_can_do_nothing(config, tmp_path):
    config.write_text(as_toml({"messages": {"contract": "contrct"}}))
    file = write_json_lines(tmp_path / "t.jsonl", [t for t in TICKS if t["symbol"] == "S1"])
    said = streamstep("detect", file, "-c", config, "--silent-after", "1m", "-q").stderr
    assert "no message has a contract at messages.contract" in said
    assert "only while other symbols go on" in said


def test_tune_keeps_the_rest_of_the_config(config, table):
    tuned = streamstep(
        "tune", table, "-c", config, "--contract-column", "contract", "--alerts-per", "day", "9000"
    )
    kept, given = tomllib.loads(tuned.stdout), DESK | CONTRACTS
    assert kept == given | {"detector": kept["detector"] | given["detector"]}


def sent(kind, alerts):
    target = TargetSettings(kind=kind, url="http://127.0.0.1:1")
    return json.loads(formats.request(target, Message(alerts)).body)


def test_notifications_tell_the_kinds_apart():
    alerts = [
        next(a for a in OPENED if a.kind == kind) for kind in ("silence", "volatility", "jump")
    ]
    headline, jump, volatility, silence = sent("slack", alerts)["text"].splitlines()
    assert headline == "1 price move: 1 up, 0 down; 1 silence alert; 1 volatility alert"
    assert jump.startswith("▲ ")
    assert " volatility rose " in volatility
    assert silence.startswith("○ S0 has been silent since")
    names = [entry["labels"]["alertname"] for entry in sent("alertmanager", alerts)]
    assert names == ["SymbolSilent", "VolatilityChange", "PriceBreak"]


def test_routes_choose_kinds_and_a_least_change_holds_back_only_prices():
    def taken(**route):
        target = TargetSettings(kind="slack", url="http://127.0.0.1:1", routes=[route])
        return {alert.kind for alert in OPENED if target.wants(alert)}

    assert taken(min_change=1e9, direction="up") == {"volatility", "silence", "limit"}
    assert taken(kinds=["silence"]) == {"silence"}
    assert "jump" in taken(kinds=["price"]) <= {"jump", "slide", "common", "own"}
