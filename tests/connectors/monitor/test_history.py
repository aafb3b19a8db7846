"""Warming up, times that slip, and limits that are met in the midst of a batch."""

from datetime import UTC, datetime, timedelta

import pytest

from streamstep_connectors import Monitor, Rules, StreamstepError
from support.market import FOLLOWING, OPENING, alerts_of, market, reloaded, write_json_lines
from support.running import json_lines, streamstep

TICKS = market(n_symbols=2, n=600)


def test_ticks_before_warm_up_until_teach_and_their_episodes_stay_untold():
    every = alerts_of(TICKS, Monitor(FOLLOWING))
    later = {a["id"] for a in every if a["status"] == "opened" and a["began_index"] >= 400}
    cut = TICKS[620]["time"]  # while the episodes of tick 300 are open
    reported = alerts_of(TICKS, Monitor(Rules(monitor={"follow_ups": True, "warm_up_until": cut})))
    assert reported == [alert for alert in every if alert["episode_id"] in later] != []


def test_now_is_the_first_start_and_no_later_one():
    rules = Rules(monitor={"warm_up_until": "now"})
    monitor, plain = Monitor(rules), Monitor()
    assert alerts_of(TICKS[:500], monitor) == [] != alerts_of(TICKS[:500], plain)
    outage = [tick | {"time": datetime.now(UTC)} for tick in TICKS[500:]]
    monitor = reloaded(monitor)
    monitor.rules = rules
    assert alerts_of(outage, monitor) == alerts_of(outage, plain) != []


def test_the_flag(tmp_path):
    detect = "detect", write_json_lines(tmp_path / "t.jsonl", TICKS), "--warm-up-until"
    assert json_lines(streamstep(*detect, TICKS[700]["time"]).stdout) == alerts_of(TICKS)[-4:]
    assert "all ticks are from before warm_up_until" in streamstep(*detect, "now").stderr
    assert 'must be "now", or a time' in streamstep(*detect, "soon", expect=1).stderr


@pytest.mark.parametrize("hours", [1, 24 * 365 * 20])
def test_a_first_tick_from_the_future_makes_no_others_late(hours):
    monitor = Monitor(Rules(monitor={"late": "drop"}))
    ticks = [TICKS[0] | {"time": OPENING + timedelta(hours=hours)}, *TICKS[1:]]
    assert alerts_of(ticks, monitor) == alerts_of(ticks) != []
    assert monitor.counts["late"] == 0


def test_a_symbol_too_many_late_in_a_batch_costs_none_of_its_alerts():
    monitor = Monitor(Rules(monitor={"expire_after": "1h", "max_symbols": 2}))
    with pytest.raises(StreamstepError, match="one symbol too many"):
        alerts_of([*TICKS, TICKS[-1] | {"symbol": "third"}], monitor)
    assert alerts_of(TICKS, monitor) == alerts_of(TICKS)


def test_a_symbol_that_expires_makes_room_within_the_batch():
    monitor = Monitor(Rules(monitor={"expire_after": "1m", "max_symbols": 2}))
    long = market(n_symbols=1, n=3000)
    ticks = [long[0] | {"symbol": "idle"}, *long, long[-1] | {"symbol": "third"}]
    assert alerts_of(ticks, monitor) == alerts_of(long)
