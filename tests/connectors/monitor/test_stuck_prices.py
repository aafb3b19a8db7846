"""Feeds that look alive: those that repeat a price, and quotes without a bid."""

from datetime import timedelta

import numpy as np
import pytest

from streamstep_connectors import Monitor, Rules, Tick
from streamstep_connectors.messages import phrases
from support.market import OPENING, reloaded, write_json_lines
from support.running import as_toml, json_lines, streamstep

SILENCE = {"silent_after": "30m", "follow_ups": True}


def ticks_of(prices, symbol="oil"):
    return [
        Tick(symbol=symbol, time=OPENING + timedelta(minutes=minute), price=price)
        for minute, price in enumerate(prices)
        if not np.isnan(price)
    ]


def walk(n):
    return (100 + 0.1 * np.random.default_rng(0).normal(size=n).cumsum()).round(3)


def silences(ticks, monitor=None):
    found = (monitor or Monitor(Rules(monitor=SILENCE))).process(ticks)
    return [alert for alert in found if alert.kind == "silence"]


def test_a_price_that_stops_changing_is_a_silence_until_it_moves_again():
    prices = walk(600)
    prices[300:500] = prices[300]
    opened, back = silences(ticks := ticks_of(prices))
    assert (opened.began_index, opened.detected_index, back.detected_index) == (300, 331, 500)
    assert (back.status, back.episode_id, back.price) == ("reverted", opened.id, prices[500])
    assert phrases.sentence(opened).startswith("oil has been stuck at one price since 05:00 UTC")
    monitor, alerts = Monitor(Rules(monitor=SILENCE)), []
    for start in range(0, 600, 55):
        monitor = reloaded(monitor)
        alerts += silences(ticks[start : start + 55], monitor)
    assert alerts == [opened, back]


def test_a_price_that_seldom_changes_may_stand_for_hours():
    changes = np.random.default_rng(0).random(20_000) < 1 / 40
    assert silences(ticks_of(100 + 0.25 * (changes.cumsum() % 2))) == []


def test_a_price_that_stands_each_night_is_reported_only_until_that_is_known():
    minutes = np.arange(10 * 1440)
    prices = walk(len(minutes))[minutes // 1440 * 1440 + np.minimum(minutes % 1440, 900)]
    nights = {alert.began_index // 1440 for alert in silences(ticks_of(prices))}
    assert nights == {0, 1}


@pytest.mark.parametrize(
    ("everyone", "own", "expected"),
    [("30m", "3h", "a"), ("30m", "never", "a"), (None, "30m", "b"), ("3h", "30m", "b")],
)
def test_a_symbol_can_have_a_limit_of_its_own(everyone, own, expected):
    prices = walk(400)
    paused = np.where((np.arange(400) // 100) == 2, np.nan, prices)
    ticks = [*ticks_of(paused, "a"), *ticks_of(paused, "b"), *ticks_of(prices, "c")]
    rules = Rules(monitor={"silent_after": everyone}, symbols={"b": {"silent_after": own}})
    found = silences(sorted(ticks, key=lambda tick: tick.time), Monitor(rules))
    assert [alert.symbol for alert in found] == [expected]


def test_a_quote_without_a_bid_is_missing(tmp_path):
    quotes = [{"bid": 99, "ask": 101}, {"bid": 0, "ask": 101}, {"ask": 101}, {"bid": 99, "ask": 0}]
    rows = [{"symbol": "oil", "time": 1_700_000_000 + k} | each for k, each in enumerate(quotes)]
    file, config = write_json_lines(tmp_path / "q.jsonl", rows), tmp_path / "c.toml"
    config.write_text(as_toml({"messages": {"price": "bid", "ask": "ask"}}))
    (table := tmp_path / "q.csv").write_text("bid,ask\n99,101\n0,101\n99,0\n")
    for arguments in [file, "-c", config], [table]:
        ticks = json_lines(streamstep("ticks", *arguments).stdout)
        assert [tick["price"] for tick in ticks if tick["price"] is not None] == [100]
