"""Plain limits: when each tells, arms again and withdraws."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from streamstep_connectors import Monitor, Rules, Tick, find_episodes
from streamstep_connectors.messages import phrases
from streamstep_connectors.monitor.joint.limits import highs
from support.market import OPENING, reloaded, write_json_lines
from support.running import json_lines, streamstep

CALM = [99.0, 99.02, 99.01, 98.99] * 5


def ticks_of(prices, minutes=None, symbol="oil", contracts=None):
    minutes, contracts = minutes or range(len(prices)), contracts or [None] * len(prices)
    return [
        Tick(symbol=symbol, time=OPENING + timedelta(minutes=minute), price=price, contract=name)
        for minute, price, name in zip(minutes, prices, contracts, strict=True)
    ]


def monitor(follow_ups=True, **limit):
    return Monitor(Rules(monitor={"follow_ups": follow_ups}, limits={"mine": limit}))


def of_limits(alerts):
    return [alert for alert in alerts if alert.kind == "limit"]


def told(ticks, **limit):
    ticks = ticks if isinstance(ticks[0], Tick) else ticks_of(ticks)
    return [(a.status, a.detected_index) for a in of_limits(monitor(**limit).process(ticks))]


@pytest.mark.parametrize(("way", "rule"), [(1, "above"), (-1, "below")])
def test_a_level_tells_at_the_very_tick_that_passes_it(way, rule):
    prices = [100 + way * step for step in (-1, -0.5, 0, 0.25, 0.75)]
    (alert,) = of_limits(monitor(**{rule: 100}).process(ticks_of(prices)))
    assert (alert.detected_index, alert.limit, alert.before) == (3, "mine", 100)
    assert (alert.price, alert.direction) == (100 + way / 4, "up" if way > 0 else "down")
    assert phrases.sentence(alert) == (
        f"oil is {rule} 100.00 as of 00:03 UTC on 2 January 2024 (limit “mine”). Last {prices[3]}"
    )


def test_a_price_that_hovers_is_one_alert_until_it_has_clearly_gone_back():
    hovering = [99.9, 100.1] * 50
    prices = [*hovering, 99.6, 99.3, 99.2, 99.1, 99.0, 99.5, 99.9, 100.1]
    assert told(prices, above=100) == [("opened", 1), ("reverted", 103), ("opened", 107)]
    assert told(prices, above=100, rearm=2) == [("opened", 1)]
    assert told(prices, above=100, follow_ups=False) == [(None, 1), (None, 107)]


def test_a_noisy_price_must_go_further_back():
    prices = [98, 102] * 10 + [98, 99, 98, 99, 102]
    assert told(prices, above=100) == [("opened", 1)]


def test_a_bad_ticks_alert_is_withdrawn_and_the_limit_is_armed_at_once():
    prices = [*CALM, 990.0, 99.0, 99.01, 101.0, 101.0, 101.0, 101.0]
    assert told(prices, above=100) == [("opened", 20), ("withdrawn", 21), ("opened", 23)]
    assert told(prices, above=100, follow_ups=False) == [(None, 20), (None, 23)]


@pytest.mark.parametrize("rule", ["change", "from_high"])
def test_a_bad_tick_is_no_high_to_measure_from(rule):
    expected = [("opened", 20), ("withdrawn", 21)] * (rule == "change")
    assert told([*CALM, 990.0, *CALM], **{rule: "5%", "within": 100}) == expected


def plain_changes(prices, size, within):
    """Each tick that is so far from one of the `within` before it, since the last such tick."""
    found = [0]
    for k in range(1, len(prices)):
        if max(abs(prices[k] - old) for old in prices[max(found[-1], k - within) : k]) >= size:
            found.append(k)
    return found[1:]


@given(st.lists(st.sampled_from([-3, -2, -1, 1, 2, 3]), min_size=2, max_size=80), st.integers(1, 9))
def test_changes_are_those_of_a_plain_search(steps, within):
    prices = (500.0 + np.cumsum(steps)).tolist()
    expected = [("opened", k) for k in plain_changes(prices, 5, within)]
    assert told(prices, change=5, within=within) == expected
    assert told(prices, change=5, within=f"{within}m") == expected


def test_a_percentage_is_of_the_price_that_the_move_began_at():
    (alert,) = of_limits(monitor(change="5%", within=3).process(ticks_of([100, 98, 102.8, 102.9])))
    assert (alert.began_index, alert.detected_index, alert.before) == (1, 3, 98)
    assert alert.change_percent == pytest.approx(5)


def test_the_price_before_a_pause_stands_until_the_next_tick():
    assert told(ticks_of([100, 100, 110], [0, 1, 5000]), change=5, within="10m") == [("opened", 2)]
    assert told(ticks_of([100, 103, 106], [0, 1, 5000]), change=5, within="10m") == []


def test_a_fall_from_the_high_is_one_alert_until_the_high_is_near_or_old():
    prices = [100, 104, 110, 105, 100, 99, 98, 97, 98, 97, 96, 96, 96, 96, 96, 96]
    found = told(prices, from_high="10%", within=6)
    assert found == [("opened", 5), ("reverted", 12)]
    assert told(prices, from_high="10%", within=100) == [("opened", 5)]
    assert told([220 - price for price in prices], from_low=11, within=6) == found


def test_a_roll_is_no_move_but_a_level_is_that_of_the_traded_price():
    prices, contracts = [100, 100.5, 110, 110.5, 113, 115], "AABBBB"
    ticks = ticks_of(prices, contracts=list(contracts))
    (alert,) = of_limits(monitor(change=5, within=10).process(ticks))
    assert (alert.detected_index, alert.change, alert.price) == (5, 5.5, 115)
    assert told(ticks, above=105) == [("opened", 2)]


def test_a_spread_can_have_a_limit_below_zero():
    rules = Rules(
        spreads={"arb": {"legs": {"a": 1, "b": -1}}},
        limits={"inverted": {"symbols": ["arb"], "below": -1}},
    )
    legs = ticks_of([70, 69.5, 68.5], symbol="a"), ticks_of([70, 70, 70], symbol="b")
    (alert,) = Monitor(rules).process(tick for pair in zip(*legs, strict=True) for tick in pair)
    assert (alert.symbol, alert.price, alert.change_percent) == ("arb", -1.5, None)


def test_a_mistyped_year_does_not_empty_the_window():
    minutes = [*range(30), 10**7, 31, 32]
    prices = [100.0] * 28 + [102.0] * 4 + [105.0]
    assert told(ticks_of(prices, minutes), change=5, within="10m") == [("opened", 32)]


def test_a_window_keeps_a_bounded_number_of_points_and_still_its_high(monkeypatch):
    monkeypatch.setattr(highs, "MOST_KEPT", 50)
    watching = monitor(from_high=999, within=10**6)
    (alert,) = of_limits(watching.process(ticks_of(list(range(2000, 1000, -1)))))
    assert (alert.before, alert.detected_index) == (2000, 999)
    (stage,) = watching._book.joint
    *_, (points,) = stage._by_symbol["oil"].alarms["mine"].save()
    assert 25 <= len(points) <= 50


@pytest.mark.parametrize("copy", [reloaded, lambda kept: pickle.loads(pickle.dumps(kept))])
def test_a_restart_at_any_tick_changes_nothing(copy):
    chance = np.random.default_rng(1)
    prices = 100 + 0.4 * chance.normal(size=200).cumsum() + 30 * (np.arange(200) % 37 == 30)
    ticks = ticks_of(prices.round(2).tolist(), contracts=[f"M{k // 70}" for k in range(200)])
    limits = {
        "a": {"below": 99},
        "b": {"change": 2, "within": "20m"},
        "c": {"from_low": "2%", "within": 30},
    }
    rules = Rules(monitor={"follow_ups": True}, limits=limits)
    whole, watching, alerts = Monitor(rules).process(ticks), Monitor(rules), []
    for tick in ticks:
        watching = copy(watching)
        alerts += watching.process([tick])
    assert alerts == whole
    assert {alert.status for alert in of_limits(whole)} == {"opened", "reverted", "withdrawn"}


def test_a_changed_limit_ends_its_episode_and_the_others_go_on():
    limits = {"kept": {"above": 100}, "moved": {"above": 100}}
    watching = Monitor(Rules(monitor={"follow_ups": True}, limits=limits))
    first, second = ticks_of([101, 103])
    assert len(watching.process([first])) == 2
    watching.rules = Rules(monitor={"follow_ups": True}, limits=limits | {"moved": {"above": 102}})
    news = [(a.limit, a.status, a.before) for a in watching.process([second])]
    assert news == [("moved", "settled", 100), ("moved", "opened", 102)]


@pytest.mark.parametrize(
    ("limit", "words"),
    [
        ({}, "just one of"),
        ({"above": 1, "below": 0}, "just one of"),
        ({"change": 5}, "needs within"),
        ({"above": 1, "within": 5}, "takes no within"),
        ({"change": "0%", "within": 5}, "above 0"),
        ({"change": 5, "within": "soon"}, "such as"),
        ({"above": True}, "not true or false"),
        ({"above": float("nan")}, "finite"),
    ],
)
def test_a_limit_that_makes_no_sense_is_refused(limit, words):
    with pytest.raises(ValidationError, match=words):
        monitor(**limit)


def test_the_flag_and_a_frame_give_the_alerts_of_the_config(tmp_path):
    name, ticks = "oil change 5% within 10m", ticks_of([100, 102, 106, 104, 100])
    limits = {name: {"symbols": ["oil"], "change": "5%", "within": "10m"}}
    expected = [alert.id for alert in Monitor(Rules(limits=limits)).process(ticks)]
    rows = [tick.model_dump(mode="json", exclude_none=True) for tick in ticks]
    file = write_json_lines(tmp_path / "t.jsonl", rows)
    printed = json_lines(streamstep("detect", file, "--limit", name).stdout)
    frame = pd.DataFrame(rows).astype({"time": "datetime64[us, UTC]"})
    assert len(expected) == 2
    assert [alert["id"] for alert in printed] == expected
    assert list(find_episodes(frame, limits=limits)["id"]) == expected
    assert "such as 'above 100'" in streamstep("detect", file, "--limit", "big", expect=1).stderr


def test_a_limit_within_a_time_refuses_a_file_without_times(tmp_path):
    (file := tmp_path / "p.csv").write_text("price\n100\n110\n")
    said = streamstep("detect", file, "--limit", "change 5 within 1h", expect=1).stderr
    assert "is within a time" in said
