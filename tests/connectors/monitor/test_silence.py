import itertools
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep_connectors import Monitor, Rules, StreamstepError, Tick, TickBatch
from streamstep_connectors.messages import phrases
from streamstep_connectors.messages.batch import encode
from streamstep_connectors.messages.statuses import without_follow_ups

MONDAY = datetime(2024, 2, 5, tzinfo=UTC)
DAY = 1440


def batch(ticks):
    """From minutes since MONDAY, and symbols."""
    minutes, symbols = zip(*ticks, strict=True)
    times = ((MONDAY.timestamp() + 60 * np.array(minutes)) * 1e6).astype(np.int64)
    return TickBatch(*encode(symbols), times, np.full(len(times), 5.0))


def feed(**minutes):
    return sorted((minute, symbol) for symbol, own in minutes.items() for minute in own)


def monitor(**settings):
    return Monitor(Rules(monitor={"silent_after": "30m", "follow_ups": True} | settings))


def minute(time):
    return (time - MONDAY) / timedelta(minutes=1)


def reported(ticks, **settings):
    alerts = monitor(**settings).process(batch(ticks))
    return [(a.symbol, a.status, minute(a.began_at), minute(a.detected_at)) for a in alerts]


def but(minutes, start, stop):
    return [each for each in minutes if not start <= each < stop]


def test_a_symbol_that_stops_is_reported_once_on_time_and_its_return_follows():
    watching, ticks = monitor(), feed(a=range(500), b=but(range(500), 100, 300))
    found = [(tick, alert) for tick in ticks for alert in watching.process(batch([tick]))]
    (when, opened), (back, ended) = found
    assert (when, back) == ((130, "a"), (300, "b"))
    assert (opened.kind, opened.began_index, opened.before, opened.change) == ("silence", 99, 5, 0)
    assert (ended.status, ended.episode_id, ended.detected_index) == ("reverted", opened.id, 100)
    assert phrases.sentence(opened).startswith("b has been silent since 01:39 UTC on 5 February")
    assert phrases.sentence(ended) == "b is back, after 3h 21m of silence. Last 5"
    assert monitor(follow_ups=False).process(batch(ticks)) == without_follow_ups([opened])


@pytest.mark.parametrize(("away", "n"), [(30, 0), (31, 2)])
def test_the_limit_is_exact(away, n):
    assert len(reported(feed(a=range(200), b=but(range(200), 51, 50 + away)))) == n


def test_a_whole_feed_that_stops_is_not_reported_but_a_symbol_that_then_stays_away_is():
    minutes = {s: but(range(600), 100 + k, 400 + 2 * k) for k, s in enumerate("abc")}
    assert reported(feed(**minutes)) == []
    assert reported(feed(**minutes, d=range(100))) == [("d", "opened", 99, 129)]


def session(days, zone="UTC"):
    opens = pd.bdate_range("2024-02-05 09:00", periods=days, normalize=False).tz_localize(zone)
    return [minute(time) + k for time in opens for k in range(0, 8 * 60, 5)]


def test_nights_and_weekends_count_only_until_they_are_learnt_and_clock_changes_never():
    ticks = feed(btc=range(0, 84 * DAY, 5), corn=session(60, "America/Chicago"))
    days = [began // DAY for _, status, began, _ in reported(ticks) if status == "opened"]
    assert days == [0, 1, 4]


def test_a_symbol_with_hours_is_reported_if_it_dies_in_them_or_fails_to_open():
    open_ = but(session(25), 22 * DAY + 600, 22 * DAY + 800)
    ticks = feed(btc=range(0, 33 * DAY, 5), corn=but(open_, 28 * DAY, 29 * DAY))
    late = [found[2:] for found in reported(ticks) if found[1] == "opened" and found[2] > 7 * DAY]
    assert late == [(22 * DAY + 595, 22 * DAY + 625), (25 * DAY + 1015, 28 * DAY + 630)]


@pytest.mark.parametrize(
    ("start", "stop", "again"), [(28, 45, 47), (35, 41.9, 42), (2.4, 2.7, 9.4)]
)
def test_one_outage_is_not_learnt_as_a_habit(start, stop, again):
    always = range(0, 60 * DAY, 10)
    own = but(but(always, start * DAY, stop * DAY), again * DAY, again * DAY + 200)
    opened = [each[2:] for each in reported(feed(a=always, b=own)) if each[1] == "opened"]
    assert [told_at - began for began, told_at in opened] == [30, 30]


@pytest.mark.parametrize(("limit", "dies"), [("30m", 930), ("4h", 730)])
def test_a_symbol_that_dies_before_the_close_is_reported(limit, dies):
    own = but(session(25), 22 * DAY + dies, 23 * DAY)
    found = reported(feed(a=session(25), b=own), silent_after=limit)
    assert [each[2] for each in found] == [22 * DAY + dies - 5] * 2


@pytest.mark.parametrize("missed", [28, 30])
@pytest.mark.parametrize("limit", ["1h", "12h"])
def test_one_missed_day_of_daily_prices(missed, limit):
    days = [DAY * day for day in range(60) if day % 7 < 5]
    found = reported(feed(a=days, b=but(days, missed * DAY, missed * DAY + 1)), silent_after=limit)
    assert [each[1] for each in found] == ["opened", "reverted"]


def test_daily_prices():
    days = [DAY * day for day in range(60) if day % 7 < 5]
    found = reported(feed(a=days, b=but(days, 30 * DAY, 32 * DAY)), silent_after="2d")
    assert [each[:3] for each in found] == [("b", s, 29 * DAY) for s in ("opened", "reverted")]


@pytest.mark.parametrize("slip", [DAY, 9000 * DAY])
def test_a_wrong_time_silences_nothing_and_hides_nothing(slip):
    ticks = feed(a=range(3000), b=range(3000), slow=range(0, 2000, 25))
    ticks.insert(100, (slip, "b"))
    assert reported(ticks) == [("slow", "opened", 1975, 2005)]


def test_a_feed_that_is_always_behind_is_judged_by_when_its_ticks_come():
    ticks = [(t - 45 * (s == "b"), s) for t, s in feed(a=range(300), b=range(200))]
    assert reported(ticks) == [("b", "opened", 154, 184)]


def test_silence_keeps_to_warm_up_and_expiry_and_needs_times():
    ticks = feed(a=range(900), b=but(but(range(900), 100, 300), 500, 600))
    after = reported(ticks, warm_up_until=MONDAY + timedelta(minutes=510))
    assert [each[2] for each in after] == [499, 499]
    watching = monitor(expire_after="10m")
    assert len(watching.process(batch(ticks + feed(a=range(900, 9 * DAY, 5))))) == 5
    assert list(watching._book.joint[0].by_symbol) == ["a"]
    with pytest.raises(StreamstepError, match="the ticks have no times"):
        monitor().process([Tick(symbol="a", price=1)])


PAUSES = st.lists(st.sampled_from([1, 1, 5, 20, 31, 50, 200]), min_size=1, max_size=25)


@given(PAUSES, PAUSES, PAUSES, st.randoms())
def test_the_alerts_do_not_depend_on_how_sources_interleave(a, b, c, chance):
    """All are back at the end, so nothing is left open."""
    own = {s: [0, *itertools.accumulate(p), 6000] for s, p in zip("abc", (a, b, c), strict=True)}
    turns = [symbol for symbol, minutes in own.items() for _ in minutes]
    chance.shuffle(turns)
    apart, queues = monitor(), {symbol: iter(minutes) for symbol, minutes in own.items()}
    ticks = ((batch([(next(queues[s]), s)]), ord(s)) for s in turns)
    found = [alert for tick in ticks for alert in apart._book.take_joint(*tick, True)]
    expected = monitor().process(batch(feed(**own)))
    assert sorted(found, key=lambda x: x.id) == sorted(expected, key=lambda x: x.id)


def test_a_source_that_is_behind_is_not_silent_until_it_has_been_idle_twice():
    watching = monitor()
    assert watching._book.take_joint(batch(feed(a=range(500))), 0, True) == []
    assert watching._book.take_joint(batch(feed(b=range(100))), 1, True) == []
    assert watching._book.take_joint(TickBatch.from_ticks([]), 1, True) == []
    assert watching._book.take_joint(batch(feed(b=range(100, 200))), 1, True) == []
    assert watching._book.take_joint(TickBatch.from_ticks([]), 1, True) == []
    assert [
        minute(alert.began_at)
        for alert in watching._book.take_joint(TickBatch.from_ticks([]), 1, True)
    ] == [199]
