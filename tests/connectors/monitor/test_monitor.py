import json
import weakref
from datetime import timedelta

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamstep import BreakDetector, SnapshotError
from streamstep.detection import access
from streamstep_connectors.config.rules import Rules
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.tick import Tick
from streamstep_connectors.monitor import Monitor, state
from streamstep_connectors.service.errors import StreamstepError
from support.market import OPENING, alerts_of, by_symbol, market, reloaded
from support.running import ROOT

TICKS = market(n_symbols=5, n=600)


def ticks_at(days, prices, symbol="A"):
    times = (OPENING + timedelta(days=day) for day in days)
    return [Tick(symbol=symbol, time=t, price=p) for t, p in zip(times, prices, strict=True)]


def test_each_symbol_has_its_own_detector_and_its_own_times():
    for symbol in ("S0", "S3"):
        own = [tick for tick in TICKS if tick["symbol"] == symbol]
        times = [Tick(**tick).time for tick in own]
        breaks = BreakDetector().update_many([tick["price"] for tick in own], times)
        alerts = [Alert(**alert) for alert in alerts_of(TICKS) if alert["symbol"] == symbol]
        assert len(alerts) == len(breaks) == 5
        for alert, found in zip(alerts, breaks, strict=True):
            assert (alert.before, alert.after, alert.score) == (
                found.before,
                found.after,
                found.score,
            )
            assert alert.began_at.isoformat() == own[found.index]["time"]
            assert alert.detected_at.isoformat() == own[found.detected_index]["time"]


@settings(max_examples=15)
@given(st.lists(st.integers(0, len(TICKS)), max_size=6), st.booleans())
def test_batches_and_restores_change_nothing(cuts, expiring):
    monitor = {"expire_after": 20 if expiring else None, "max_symbols": 5, "follow_ups": True}
    rules = Rules(monitor=monitor)
    ticks = [t for k, t in enumerate(TICKS) if t["symbol"] != "S1" or not 500 < k < 2800]
    whole, monitor, alerts = Monitor(rules), Monitor(rules), []
    for part in np.split(np.array(ticks), sorted(cuts)):
        alerts += alerts_of(part, monitor)
        monitor = reloaded(monitor)
    assert alerts == alerts_of(ticks, whole)
    assert state.dump_book(monitor._book, {}) == state.dump_book(whole._book, {})


def test_ids_are_distinct_and_do_not_depend_on_other_symbols():
    alerts = alerts_of(TICKS)
    assert len({alert["id"] for alert in alerts}) == len(alerts)
    assert by_symbol(alerts) == alerts_of(by_symbol(TICKS))


@pytest.mark.parametrize(
    ("before", "after", "percent"),
    [(50, 60, 20), (50, 0, -100), (0, 5, None), (18, -37, None), (-5, -4, None)],
)
def test_a_percentage_is_given_only_where_it_means_something(before, after, percent):
    (alert,) = Monitor().process(ticks_at(range(25), [before] * 20 + [after] * 5))
    assert (alert.change, alert.change_percent) == (after - before, percent)


def test_the_published_schema_is_the_models_and_alerts_meet_it():
    schema = json.loads((ROOT / "schemas" / "alert.schema.json").read_text())
    assert schema == Alert.model_json_schema()
    for alert in alerts_of(TICKS):
        jsonschema.validate(alert, schema)


def test_later_globs_override_earlier_ones():
    symbols = {"S[01]": {"direction": "up"}, "S1": {"direction": "down"}}
    alerts = alerts_of(TICKS, Monitor(Rules(detector={"min_change": 5}, symbols=symbols)))
    seen = {s: {a["direction"] for a in alerts if a["symbol"] == s} for s in ("S0", "S1", "S2")}
    assert seen == {"S0": {"up"}, "S1": {"down"}, "S2": {"up", "down"}}


@pytest.mark.parametrize(("late", "index"), [("accept", 22), ("drop", 20)])
def test_late_ticks_are_counted_and_equal_times_are_not_late(late, index):
    monitor = Monitor(Rules(monitor={"late": late}))
    (alert,) = monitor.process(ticks_at([*range(19), 18, 3, 4, 20, 21, 22], [5] * 22 + [9] * 3))
    assert (alert.began_index, monitor.counts["late"]) == (index, 2)


def test_one_time_from_the_far_future_does_not_make_the_rest_late():
    monitor = Monitor(Rules(monitor={"late": "drop"}))
    monitor.process(ticks_at([0, 1, 9000, 2, 3], [5] * 5))
    assert monitor.counts["late"] == 0


@pytest.mark.parametrize(("setting", "alerts"), [(None, 1), ("36h", 0), ("4d", 1)])
def test_a_jump_over_a_weekend_is_real_unless_gaps_are_ignored(setting, alerts):
    monitor = Monitor(Rules(monitor={"ignore_gaps_over": setting}))
    prices = np.random.default_rng(0).normal(size=110).cumsum() + 30 * (np.arange(110) >= 100)
    assert len(monitor.process(ticks_at([*range(100), *range(102, 112)], prices))) == alerts


def test_idle_symbols_expire_by_event_time_but_not_by_one_outlying_time():
    monitor = Monitor(Rules(monitor={"expire_after": "10d"}))
    monitor.process(ticks_at([0], [1], "idle") + ticks_at([1] * 2046 + [9000], [1] * 2047))
    assert monitor.counts["symbols"] == 2
    monitor.process(ticks_at([20] * 2048, [1] * 2048))
    assert monitor.counts["symbols"] == 1


def test_too_many_symbols():
    rules, refused = Rules(monitor={"max_symbols": 4}), []
    with pytest.raises(StreamstepError, match="'S4' is one symbol too many"):
        alerts_of(TICKS, Monitor(rules))
    Monitor(rules).process([Tick(**tick) for tick in TICKS[:10]], refuse=refused.append)
    assert refused == [4, 9]


@pytest.mark.parametrize(
    ("codes", "times", "message"),
    [([1], [0], "code"), ([0, 0], [0], "equally long"), ([0], [10**18], "microseconds")],
)
def test_a_batch_that_does_not_hold_together_is_refused(codes, times, message):
    with pytest.raises(ValueError, match=message):
        Monitor().process(TickBatch(["A"], np.array(codes), np.array(times), np.array([1.0])))


def test_damaged_state_is_refused():
    monitor = Monitor()
    alerts_of(TICKS[:20], monitor)
    saved = state.dump_book(monitor._book, {})
    for damaged in (b"", saved[:5], saved[:-1], saved[:99] + b"?" + saved[100:]):
        with pytest.raises(SnapshotError):
            state.load_book(damaged)


@pytest.mark.parametrize("cut", [1, 2, 3])
def test_a_symbol_without_times_is_an_error_wherever_the_batch_is_cut(cut):
    monitor = Monitor(Rules(detector={"false_alarm_period": "2y"}))
    ticks = [Tick(symbol="a", time="2024-01-02T00:00Z", price=1), *[Tick(symbol="b", price=1)] * 2]
    with pytest.raises(StreamstepError, match="'b'"):
        [monitor.process(part) for part in (ticks[:cut], ticks[cut:])]


def test_a_symbol_that_is_dropped_frees_its_memory():
    """The garbage collector does not see a detector's parts, so they must form no cycle."""
    monitor = Monitor(Rules(monitor={"volatility": True}))
    assert monitor.process([Tick(symbol="gold", price=x) for x in [2000] * 20 + [2100] * 5])
    track = monitor._book.tracks.pop("gold")
    pipelines = access.pipeline_of(track.detector), track.volatility.stages.pipeline
    windows = [weakref.ref(each.window) for each in pipelines]
    del track, pipelines
    assert [window() for window in windows] == [None, None]
