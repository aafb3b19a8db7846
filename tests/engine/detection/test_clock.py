"""What the detector learns from the ticks' times."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep import BreakDetector
from streamstep.evaluation import simulate
from support.trading_hours import BARS, DAY, HOUR, MINUTE, START, electricity, every, sessions, walk

NOT_A_TIME = np.datetime64("NaT", "us")


def alarms(values, times=None, **settings):
    return [each.detected_index for each in BreakDetector(**settings).update_many(values, times)]


def rate(values, times=None):
    """False alarms, as a multiple of the promise."""
    return len(alarms(values, times)) * 10_000 / len(values)


def is_told(values, times, at, size):
    moved = values + size * (np.arange(len(values)) >= at)
    return any(at <= t <= at + 5 for t in alarms(moved, times))


@pytest.mark.parametrize(("zone", "most"), [("UTC", 2), ("America/New_York", 3)])
def test_a_volatile_open_is_no_break(zone, most):
    times, deviations = sessions(5000, zone)
    assert 0.2 < rate(walk(deviations), times) < most < 6 < rate(walk(deviations))


@pytest.mark.parametrize(
    ("bar", "size", "reported"), [(0, 25, False), (0, 100, True), (2, 10, False), (30, 10, True)]
)
def test_a_jump_is_judged_by_its_hour(bar, size, reported):
    times, deviations = sessions(60)
    outcomes = [is_told(walk(deviations, seed), times, 55 * BARS + bar, size) for seed in range(30)]
    assert np.mean(outcomes) == pytest.approx(float(reported), abs=0.15)


@pytest.mark.parametrize("first_day", [0, 180])
def test_a_daily_release_is_followed_across_clock_changes(first_day):
    times = every(5 * MINUTE, 288 * 1100)[288 * first_day :]
    day, bar = np.divmod((times - START) // (5 * MINUTE), 288)
    summer = (day % 365 >= 70) & (day % 365 < 300)
    deviations = np.where((bar + 12 * summer) // 3 == 54, 6.0, 1.0)
    assert 0.2 < rate(walk(deviations), times) < 2.2 < rate(walk(deviations))


def test_a_weekly_report_is_no_break():
    deviations = np.where(np.arange(168 * 1000) % 168 == 63, 7.0, 1.0)
    values = walk(deviations)
    # An outlier teaches the clock nothing, so the report's hour is learnt slowly.
    assert 0.2 < rate(values, every(HOUR, len(values))) < 3 < 6 < rate(values)


@pytest.mark.parametrize("walks_on", [True, False])
def test_each_feed_teaches_what_a_pause_brings(walks_on):
    seconds = np.where(np.arange(1, 100_001) % 250, 1, 400)
    times, deviations = START + seconds.cumsum() * np.timedelta64(1, "s"), seconds ** (walks_on / 2)
    assert 0.2 < rate(walk(deviations), times) < 2.2
    reported = [
        is_told(walk(deviations[:20_100], seed), times[:20_100], 19_999, 15) for seed in range(20)
    ]
    assert np.mean(reported) == pytest.approx(1 - walks_on, abs=0.1)


@pytest.mark.parametrize("noise", ["white", "walk"])
def test_a_jump_at_the_close_is_reported_at_the_next_open(noise):
    times = every(MINUTE, 1000) + 30 * DAY * (np.arange(1000) >= 902)
    values = simulate(noise, 1000, seed=1).values + 20 * (np.arange(1000) >= 900)
    (found,) = BreakDetector(1e6).update_many(values, times)
    assert (found.kind, found.index, found.detected_index) == ("jump", 900, 902)


def test_times_that_say_nothing_hide_no_jump():
    times = START + np.arange(900) // 2 * np.timedelta64(1, "s")
    streams = [simulate("walk", 900, seed=k, move="jump", size=20, every=100) for k in range(20)]
    timed, untimed = (
        sum(len(alarms(each.values, given, false_alarm_period=1e8)) for each in streams)
        for given in (times, None)
    )
    assert timed >= 0.95 * untimed > 130


def test_a_single_cent_in_the_quietest_hours_is_no_break():
    n = 200_000
    values = np.round(walk(np.where(np.arange(n) // 480 % 3, 2.0, 0.05)))
    assert 0.1 < rate(values, every(MINUTE, n)) < 2


def test_a_cycle_is_no_break_and_hides_none():
    times, prices = electricity(4000)
    assert 0.1 < rate(prices, times) < 2
    reported = [
        is_told(electricity(80, seed)[1], times[:1920], 1800 + seed, 7) for seed in range(24)
    ]
    assert np.mean(reported) > 0.9


def test_levels_are_given_without_the_cycles():
    times, prices = electricity(100)
    evening = 90 * 24 + 18
    found = BreakDetector().update_many(prices + 20 * (np.arange(2400) >= evening), times)[-1]
    mean = prices[: 168 * 12].mean()
    assert (found.index, found.before, found.after) == pytest.approx(
        (evening, mean, mean + 20), abs=2
    )


@pytest.mark.parametrize("pause", [MINUTE, HOUR, DAY])
def test_a_walk_is_given_no_cycle(pause):
    values = simulate("walk", 30_000, seed=0, move="jump", size=12).values
    jumps = [
        b for b in BreakDetector().update_many(values, every(pause, 30_000)) if b.index % 1000 == 0
    ]
    assert len(jumps) >= 27
    assert [b.before for b in jumps] == pytest.approx([values[b.index - 1] for b in jumps])


def test_without_the_clock_or_without_times_nothing_is_learnt_or_kept():
    times, deviations = sessions(100)
    values, plain = walk(deviations), BreakDetector()
    expected = plain.follow(values)
    assert BreakDetector(clock=False).follow(values, times) == expected != []
    assert BreakDetector().follow(values, np.full(len(values), NOT_A_TIME)) == expected
    assert b"seasonality" not in plain.to_bytes()


def test_what_is_learnt_has_a_bounded_size():
    rng, sizes = np.random.default_rng(0), []
    for clock in (True, False):
        detector = BreakDetector(clock=clock)
        pauses = np.exp(rng.uniform(0, 30, 50_000)).astype("timedelta64[us]")
        detector.update_many(rng.normal(size=50_000), START + pauses.cumsum())
        sizes.append(len(detector.to_bytes()))
    assert 3000 < sizes[0] - sizes[1] < 8500


@pytest.mark.parametrize("market", ["sessions", "electricity"])
def test_restoring_and_batching_change_nothing(market):
    times, values = electricity(60) if market == "electricity" else sessions(30)
    values = values if market == "electricity" else walk(values)
    values[700:] += 40
    values[[500, 900]], values[1000:1020], times[[600, 800]] = 900, values[999], NOT_A_TIME
    whole, resumed, found = BreakDetector("20d"), BreakDetector("20d"), []
    for value, time in zip(values, times, strict=True):
        found += resumed.follow([value], [time])
        resumed = BreakDetector.from_bytes(resumed.to_bytes())
    assert found == whole.follow(values, times) != []
    assert resumed.to_bytes() == whole.to_bytes()


SLIPS = {
    "equal": lambda times, at: times[at - 1],
    "backward": lambda times, at: times[at] - 3 * HOUR,
    "1970": lambda times, at: np.datetime64(0, "us"),
    "far ahead": lambda times, at: np.datetime64("9999-01-01"),
    "missing": lambda times, at: NOT_A_TIME,
}


@pytest.mark.parametrize("slip", SLIPS)
def test_odd_times_do_not_spoil_what_was_learnt(slip):
    times, deviations = sessions(200)
    odd, at = times.copy(), np.arange(20 * BARS + 20, 150 * BARS, 3 * BARS)
    odd[at] = SLIPS[slip](times, at)
    values, scores = walk(deviations), []
    for given_times in (times, odd):
        detector = BreakDetector("1y")
        detector.update_many(values[: 151 * BARS], given_times[: 151 * BARS])
        probes = times[151 * BARS], times[151 * BARS - 1] + 5 * MINUTE
        surprises = [detector._surprise(values[151 * BARS - 1] + 10, time) for time in probes]
        scores.append([*surprises, detector._period_in_ticks()])
    assert scores[1] == pytest.approx(scores[0], rel=0.1)


def test_a_feed_whose_clock_is_set_back_is_learnt_from_again():
    times, deviations = sessions(3000)
    times[: 10 * BARS] += 7000 * DAY
    assert 0.2 < rate(walk(deviations), times) < 2.2


@given(st.lists(st.integers(-(2**63), 2**63 - 1) | st.integers(0, 10**12), min_size=1, max_size=40))
def test_any_times_at_all_leave_a_working_detector(microseconds):
    values = simulate("walk", 600, seed=0).values + 1e9 * (np.arange(600) >= 590)
    times = np.resize(np.array(microseconds, np.int64), 600).view("datetime64[us]")
    detector = BreakDetector()
    detector.update_many(values[:580], times[:580])
    detector = BreakDetector.from_bytes(detector.to_bytes())
    assert detector.update_many(values[580:], times[580:])[-1].index == 590


def test_clock_must_be_true_or_false():
    with pytest.raises(TypeError, match="clock must be True or False"):
        BreakDetector(clock="no")


@pytest.mark.parametrize("drift", [0.3, 10])
def test_a_steady_trend_is_not_taken_for_a_daily_cycle(drift):
    for seed in range(3):
        prices = walk(np.ones(20_000), seed) + drift * np.arange(20_000)
        found = BreakDetector(1e5).update_many(prices, every(MINUTE, 20_000))
        assert len(found) <= len(BreakDetector(1e5).update_many(prices)) + 1


def test_a_false_cycle_is_dropped():
    """What is learnt is the price, which stays put, and not the cycle's own steep changes."""
    times, detector = np.arange(6000).astype("datetime64[m]"), BreakDetector()
    prices = np.random.default_rng(0).normal(size=6000)
    detector.update_many(prices[:3000], times[:3000])
    cycle = detector._pipeline.clock.daily
    cycle.table = [bytes([14] * 96), (1000.0 * (-1) ** np.arange(96)).tobytes()]
    cycle.share = 1.0
    detector.update_many(prices[3000:], times[3000:])
    assert detector._cycles(None) == 0
