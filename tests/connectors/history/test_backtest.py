"""The commands `backtest` and `tune`."""

import json
import tomllib
from datetime import date, timedelta

import pytest

from streamstep.evaluation import simulate
from support.market import OPENING, market, write_json_lines
from support.notifying import bodies
from support.running import as_toml, streamstep

NOWHERE = "http://127.0.0.1:1"


def hourly(*levels):
    """Each level stands for a day and a half."""
    prices = [level + 0.01 * (k % 3) for level in levels for k in range(36)]
    return [
        {"symbol": "oil", "time": (OPENING + timedelta(hours=k)).isoformat(), "price": price}
        for k, price in enumerate(prices)
    ]


def backtest(tmp_path, ticks, *flags, **settings):
    (tmp_path / "c.toml").write_text(as_toml({"monitor": {"follow_ups": False}} | settings))
    file = write_json_lines(tmp_path / "t.jsonl", ticks)
    return streamstep("backtest", file, "-c", tmp_path / "c.toml", *flags).stdout


def chat(**keys):
    return {"targets": {"desk": {"kind": "slack", "url": NOWHERE} | keys}}


@pytest.mark.slow
def test_it_sends_nothing_and_counts_what_a_target_really_gets(tmp_path, server):
    routes = [{"symbols": ["S[0-4]"], "direction": "up"}]
    hook = {"kind": "webhook", "url": f"{server.url}/hook", "secret": "s", "cooldown": "150s"}
    notify = {"targets": {"hook": hook | {"routes": routes}}}
    found = json.loads(backtest(tmp_path, market(), notify=notify))["targets"]["hook"]
    assert server.to("/hook") == []
    streamstep("detect", tmp_path / "t.jsonl", "-c", tmp_path / "c.toml", "--notify")
    delivered = [[alert["id"]] for alert in bodies(server.to("/hook"))]
    assert [message["ids"] for message in found["messages"]] == delivered
    assert found["by_month"] == {"2024-01": len(delivered)}
    assert len(delivered) > 5
    assert found["dropped"] > 0


def test_quiet_hours_gather_alerts_into_a_message_at_their_end(tmp_path):
    notify = chat(quiet_hours="22:00-07:00", timezone="Europe/Berlin")
    found = json.loads(backtest(tmp_path, hourly(70, 80, 90), notify=notify))["targets"]["desk"]
    times = [message["time"] for message in found["messages"]]
    assert times == ["2024-01-03T15:00:02+01:00", "2024-01-05T07:00:00+01:00"]
    assert found["messages"][1]["text"].startswith("In the quiet hours")


def test_a_daily_price_counts_on_its_own_date_in_any_zone(tmp_path):
    days = (date(2024, 1, 1) + timedelta(days=k) for k in range(40))
    ticks = [{"symbol": "oil", "time": str(day), "price": 70.0 + day.month} for day in days]
    settings = {"notify": chat(timezone="America/Chicago"), "limits": {"high": {"above": 71.5}}}
    found = json.loads(backtest(tmp_path, ticks[:32], **settings))["targets"]["desk"]
    assert found["busiest_day"] == {"date": "2024-02-01", "messages": 1}


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"notify": chat(routes=[{"direction": "up"}])}, "desk: its routes"),
        ({"notify": chat(cooldown="9d")}, "desk: its cooldown"),
        ({"detector": {"direction": "up"}}, 'direction is "up"'),
        ({"detector": {"min_change": 25}}, "it is under min_change, 25.0"),
    ],
)
def test_a_large_move_that_was_not_told_has_its_reason(tmp_path, settings, reason):
    ticks = hourly(70, *[100] * 4, 80, 80)
    largest = json.loads(backtest(tmp_path, ticks, **settings))["not_told"][0]
    assert (largest["ended_at"], largest["reason"]) == (ticks[180]["time"], reason)
    assert largest["change"] == pytest.approx(-20, abs=0.1)


def test_files_that_overlap_count_once_and_the_report_has_the_tables(tmp_path):
    ticks = hourly(70, 80, 60)
    whole = backtest(tmp_path, ticks, "--format", "table")
    parts = [write_json_lines(tmp_path / f"{k}.jsonl", ticks[k : k + 70]) for k in (40, 0)]
    flags = "--format", "table", "--report", tmp_path / "b.html"
    assert streamstep("backtest", *parts, *flags).stdout == whole
    assert "all alerts 2 2.0 2 (2024-01) 1 (2024-01-03) 0" in " ".join(whole.split())
    assert "The largest moves that were not told" in (tmp_path / "b.html").read_text()


def daily_walk(path, jumps):
    prices = 5000 + simulate("walk", 7305, seed=0).values  # twenty years
    for k, start in enumerate(jumps):
        prices[start:] += (-1) ** k * (30 + 7 * k % 31)
    days = (date(2000, 1, 1) + timedelta(days=k) for k in range(len(prices)))
    path.write_text("".join(f"{day},{price}\n" for day, price in zip(days, prices, strict=True)))
    return path


@pytest.mark.slow
def test_tune_counts_the_back_tests_messages_and_keeps_the_rest_of_the_file(tmp_path):
    file, config = daily_walk(tmp_path / "p.csv", []), tmp_path / "c.toml"
    rest = f'# Ours.\n[notify.targets.desk]\nkind = "slack"  # the desk\nurl = "{NOWHERE}"\n'
    config.write_text(rest)
    tuned = streamstep("tune", file, "-c", config, "--alerts-per", "year", 4).stdout
    config.write_text(tuned)
    found = json.loads(streamstep("backtest", file, "-c", config).stdout)["targets"]["desk"]
    n, most = len(found["messages"]), max(found["by_month"].values())
    assert n == pytest.approx(80, abs=8)
    assert any("has stopped" in message["text"] for message in found["messages"])
    assert f"give {n} messages to desk" in tuned
    assert f", has {most}.\n" in tuned
    assert rest in tuned
    assert streamstep("tune", file, "-c", config, "--alerts-per", "year", 4).stdout == tuned


@pytest.mark.slow
def test_tune_goes_by_the_last_part_if_that_is_far_busier(tmp_path):
    file = daily_walk(tmp_path / "p.csv", range(6000, 7300, 30))
    tuned = streamstep("tune", file, "--alerts-per", "year", 2).stdout
    (tmp_path / "c.toml").write_text(tuned)
    found = json.loads(streamstep("backtest", file, "-c", tmp_path / "c.toml").stdout)
    assert "That part is busier than the rest" in tuned
    assert "min_change" in tomllib.loads(tuned)["detector"]
    assert 10 <= len(found["targets"]["all alerts"]["messages"]) <= 19  # and not 40, in five years
