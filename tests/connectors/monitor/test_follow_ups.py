"""Episodes as alerts: from the monitor, and on the command line."""

import csv
import io
import json
import os
import subprocess
from datetime import timedelta

import jsonschema
import numpy as np
import pyte
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import simulate
from streamstep_connectors import Monitor, Rules, Tick
from support.market import FOLLOWING, OPENING, alerts_of, market, write_json_lines
from support.running import ROOT, STREAMSTEP, json_lines, on_a_terminal, streamstep

TICKS = market(n_symbols=3, n=700, every=150)
PLAIN, FOLLOWED = alerts_of(TICKS), alerts_of(TICKS, Monitor(FOLLOWING))
RELEASED_FIELDS = [
    *("schema_version", "id", "symbol", "kind", "direction", "began_at", "detected_at"),
    *("began_index", "detected_index", "before", "after", "change", "change_percent", "score"),
]
FIELDS = [*RELEASED_FIELDS, "price", "decimals"]
# From 100 to 110, on to 131 in steps, and back.
STAIRS = "".join(f"{x}\n" for x in [100] * 20 + [110] * 3 + [119] * 3 + [131] * 50 + [101] * 10)


@pytest.fixture
def file(tmp_path):
    return write_json_lines(tmp_path / "ticks.jsonl", TICKS)


def test_unasked_there_is_one_alert_a_break_with_the_released_fields_first(file):
    assert all(list(alert) == FIELDS for alert in PLAIN)
    opened = [alert for alert in FOLLOWED if alert["status"] == "opened"]
    assert [{name: alert[name] for name in FIELDS} for alert in opened] == PLAIN != []
    header = streamstep("detect", file, "--format", "csv").stdout.splitlines()[0]
    assert header.split(",") == FIELDS


def test_alerts_are_the_detectors_episodes_with_their_times():
    own = [tick for tick in TICKS if tick["symbol"] == "S0"]
    episodes = BreakDetector().follow([tick["price"] for tick in own])
    alerts = [alert for alert in FOLLOWED if alert["symbol"] == "S0"]
    assert len(alerts) == len(episodes) >= 7
    for alert, each in zip(alerts, episodes, strict=True):
        reported = [alert[name] for name in ("status", "began_index", "detected_index", "after")]
        assert reported == [each.status, each.index, each.updated_index, each.after]
        assert [(step["index"], step["level"]) for step in alert["steps"]] == list(each.steps)
        assert alert["steps"][0]["time"] == alert["began_at"]
        assert alert["began_at"][:19] == own[each.index]["time"][:19]
        assert alert["detected_at"][:19] == own[each.updated_index]["time"][:19]


def test_a_follow_up_names_its_opening_alert_and_says_what_was_last_reported():
    schema, last = json.loads((ROOT / "schemas" / "alert.schema.json").read_text()), {}
    for alert in FOLLOWED:
        jsonschema.validate(alert, schema)
        assert (alert["id"] == alert["episode_id"]) == (alert["status"] == "opened")
        assert alert.get("previous") == last.get(alert["episode_id"])
        last[alert["episode_id"]] = {"before": alert["before"], "after": alert["after"]}
    assert len({alert["id"] for alert in FOLLOWED}) == len(FOLLOWED) > len(last)


def daily(prices, days=None, **monitor):
    times = (OPENING + timedelta(days=int(day)) for day in days or range(len(prices)))
    ticks = (Tick(symbol="A", time=t, price=x) for t, x in zip(times, prices, strict=True))
    detector = {"false_alarm_period": 1e6, "window": 128}
    return Monitor(Rules(detector=detector, monitor=monitor)).process(ticks)


def test_the_start_of_a_move_keeps_its_time_after_it_has_left_the_window():
    t = np.arange(900)
    fall = 30 * (t >= 200) + 3 * np.clip(t - 200, 0, 500)
    *_, last = daily(simulate("walk", 900, seed=0).values - fall, follow_ups=True)
    assert (last.status, last.began_index, len(last.steps) > 1) == ("settled", 200, True)
    assert all(step.time == OPENING + timedelta(days=step.index) for step in last.steps)


@pytest.mark.parametrize("kind", ["white", "walk"])
@pytest.mark.parametrize(("later", "size"), [(1, 25), (2, 25), (3, 20), (4, 25), (4, 200), (9, 25)])
def test_a_crash_just_after_an_ignored_gap_is_reported_without_the_gap(kind, later, size):
    t, days = np.arange(400), [*range(200), *range(210, 410)]
    x = simulate(kind, 400, seed=0).values - 40 * (t >= 200)
    assert daily(x, days, ignore_gaps_over="5d", follow_ups=True) == []
    x -= size * (t >= 200 + later)
    first, *rest = daily(x, days, ignore_gaps_over="5d", follow_ups=True)
    began = 200 + later + (later == 2)  # a leap on the tick that confirms a jump may be a spike
    assert (first.began_index, first.change) == (began, pytest.approx(-size, abs=4))
    assert first.detected_index <= first.began_index + 3
    assert {(alert.began_index, alert.episode_id) for alert in rest} == {(began, first.id)}


@pytest.mark.parametrize("reopening", ["spike", "missing", "repeat"])
def test_a_gap_is_ignored_though_the_market_reopens_with_a_bad_tick(reopening):
    x = (simulate("walk", 400, seed=0).values + 40 * (np.arange(400) > 200)).tolist()
    x[200] = {"spike": -500, "missing": None, "repeat": x[199]}[reopening]
    days = [*range(200), *range(210, 410)]
    assert (len(daily(x, days)), daily(x, days, ignore_gaps_over="5d")) == (1, [])


def test_a_slide_from_an_ignored_gap_is_reported():
    t, days = np.arange(400), [*range(200), *range(210, 410)]
    x = simulate("walk", 400, seed=0).values - 40 * (t >= 200) - 4 * np.clip(t - 202, 0, 20)
    (alert,) = daily(x, days, ignore_gaps_over="5d")
    assert 200 < alert.began_index < alert.detected_index < 223  # before it is over


def test_the_flag_and_the_config_ask_for_follow_ups(file, tmp_path):
    (tmp_path / "c.toml").write_text("[monitor]\nfollow_ups = true")
    assert json_lines(streamstep("detect", file, "--follow-ups").stdout) == FOLLOWED
    assert json_lines(streamstep("detect", file, "-c", tmp_path / "c.toml").stdout) == FOLLOWED
    flags = ["-c", tmp_path / "c.toml", "--no-follow-ups", "--report", tmp_path / "r.html"]
    assert json_lines(streamstep("detect", file, *flags).stdout) == PLAIN


def test_csv_has_the_steps_as_json(file):
    done = streamstep("detect", file, "--follow-ups", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert [json.loads(row["steps"]) for row in rows] == [alert["steps"] for alert in FOLLOWED]
    assert f"alerts: {len(PLAIN)}" in done.stderr


def test_a_resumed_run_ends_the_episodes_of_the_last(tmp_path):
    flags, alerts = ["--follow-ups", "--state", tmp_path / "state"], []
    for part in (TICKS[:600], TICKS):
        file = write_json_lines(tmp_path / "part.jsonl", part)
        alerts += json_lines(streamstep("detect", file, *flags).stdout)
    assert alerts == FOLLOWED


def cells(text):
    return [line.replace("tick ", "").split()[1:] for line in text.splitlines()[1:]]


ROWS = [
    ["20", "22", "slide", "100", "131", "+31.0%", "1000000.0", "+10.0%", "reversed"],
    ["76", "78", "jump", "131", "101", "-22.9%", "1000000.0", "-22.9%", "open"],
]


def test_the_table_has_a_row_for_each_episode(tmp_path):
    (tmp_path / "p.csv").write_text(STAIRS)
    assert cells(streamstep("detect", tmp_path / "p.csv", "--format", "table").stdout) == ROWS


def test_the_table_of_a_resumed_run_says_that_a_break_was_reported_earlier(tmp_path):
    lines = STAIRS.splitlines(keepends=True)
    for part in (lines[:40], lines[40:]):
        (tmp_path / "p.csv").write_text("".join(part))
        done = streamstep("detect", tmp_path / "p.csv", "--format=table", "--state", tmp_path / "s")
    assert [(row[1], row[-1]) for row in cells(done.stdout)] == [
        ("earlier", "reversed"),
        ("78", "open"),
    ]


def test_a_table_from_a_pipe_shows_a_break_at_once_and_then_its_outcome():
    command, lines = [STREAMSTEP, "detect", "-", "--format", "table"], STAIRS.splitlines(True)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as process:
        process.stdin.writelines(lines[:23])
        process.stdin.flush()
        assert cells(process.stdout.readline() + process.stdout.readline())[0][-1] == "open"
        assert cells("\n" + process.communicate("".join(lines[23:]))[0]) == ROWS


def test_a_terminal_on_a_pipe_ends_with_a_row_for_each_episode():
    reader, writer = os.pipe()
    os.write(writer, STAIRS.encode())
    os.close(writer)
    screen = pyte.Screen(120, 24)
    pyte.Stream(screen).feed(on_a_terminal("detect", "-", "-q", stdin=reader))
    assert cells("\n".join(screen.display).strip()) == ROWS
