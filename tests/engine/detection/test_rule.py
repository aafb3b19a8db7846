"""The rule for what is told, by the faults that each of its points rules out."""

import numpy as np
import pandas as pd
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import simulate
from streamstep_connectors import read_prices
from streamstep_connectors.cli import brent
from support.trading_hours import BARS, MINUTE, every, sessions, walk

T = np.arange(1600)
NEWS = ("opened", "extended")


def walks(runs=60):
    return (1000 + simulate("walk", len(T), seed=seed).values for seed in range(runs))


def normals(n, runs=20):
    return (np.random.default_rng(seed).normal(size=n) for seed in range(runs))


def told(values, first, last, statuses=("opened",), times=None, **settings):
    changes = BreakDetector(**settings).follow(values, times)
    return [e for e in changes if first <= e.updated_index <= last and e.status in statuses]


def share(outcomes):
    return np.mean([bool(each) for each in outcomes])


# 1. All that is untold counts.


def test_a_fall_of_100_that_slides_70_more_is_told_again():
    fall = 100 * (T >= 1000) + 2 * np.clip(T - 1019, 0, 35)
    assert share(told(x - fall, 1020, 1057, NEWS) for x in walks()) >= 0.95


def test_a_steady_level_is_judged_from_where_it_was_last_told():
    levels, deviations = np.repeat([0.8, 0.4, 0.6], 1000), np.repeat([0.05, 0.02, 0.1], 1000)
    found = (BreakDetector(1e5).update_many(levels + deviations * z) for z in normals(3000, 200))
    dates = ([b.index for b in each] for each in found)
    # The promise itself allows a third break in 3% of the runs.
    assert share(each == pytest.approx([1000, 2000], abs=10) for each in dates) >= 0.92


# 2. A move is judged by the noise from before it, and teaches nothing once it is told.


def test_a_jump_of_25_is_a_break_100_ticks_after_one_of_200():
    assert share(told(x + 200 * (T >= 1000) + 25 * (T >= 1100), 1100, 1102) for x in walks()) == 1


@pytest.mark.parametrize("size", [20, 1e6])
def test_a_jump_leaves_the_variance_and_the_tails_as_they_were(size):
    def learnt(values):
        detector = BreakDetector()
        detector.update_many(values)
        noise = detector._pipeline.save()["noise"]
        return noise["variance"]["medium"], noise["tails"]["means"][2]

    x = next(walks())[:1030] + 1e9  # so high that its noise cannot be seen to follow it
    assert learnt(x + size * (T[:1030] >= 1000)) == pytest.approx(learnt(x), rel=0.1)


def test_great_gaps_do_not_make_the_next_one_usual():
    times, deviations = sessions(40)
    gaps = sum(size * (np.arange(40 * BARS) >= day * BARS) for day, size in [(20, 150), (25, -250)])
    third = gaps + 200 * (np.arange(40 * BARS) >= 30 * BARS)
    streams = (walk(deviations, seed) + third for seed in range(40))
    assert share(told(x, 30 * BARS, 30 * BARS + 2, times=times) for x in streams) >= 0.97


def test_volatility_that_has_really_risen_is_soon_learnt():
    streams = ((z * np.where(T >= 1000, 3, 1)).cumsum() + 1000 for z in normals(1600, 100))
    found = [[e.updated_index for e in told(x, 1000, 1600, NEWS)] for x in streams]
    assert 0.2 < np.mean([len(each) for each in found]) < 1.5
    assert np.mean([sum(t > 1050 for t in each) for each in found]) < 0.3


def daily_walks():
    return (100 * np.exp(0.015 * z.cumsum()) for z in normals(600, 40))


WEEKDAYS = pd.bdate_range("2021-01-04", periods=600)


@pytest.mark.parametrize("split", [2, 10])
def test_a_split_does_not_blind_it(split):
    factors = np.where(T[:600] >= 400, 1 / split, 1) * np.where(T[:600] >= 480, 0.85, 1)
    assert share(told(x * factors, 480, 485, times=WEEKDAYS) for x in daily_walks()) >= 0.95


def test_lone_closes_of_100_times_the_price_neither_alarm_nor_blind():
    factors = np.where(T[:600] >= 500, 0.85, 1) * np.where(T[:600] % 40 == 25, 100, 1)

    def outcome(x):
        found = told(x * factors, 0, 600, times=WEEKDAYS)
        return all(0.6 < e.after / e.before < 1.6 for e in found) and 500 in [
            e.index for e in found
        ]

    assert share(map(outcome, daily_walks())) >= 0.9


@pytest.mark.parametrize("seed", range(20))
def test_a_walk_that_passes_zero_is_not_given_a_vanishing_noise(seed):
    assert told(simulate("walk", 400, seed=seed).values, 0, 400, false_alarm_period=1e6) == []


# 3. A jump is a break, also inside an open episode. Keeping a slide's pace is none.


def test_a_jump_of_25_within_a_long_slide_is_a_break():
    fall = 1.5 * np.clip(T - 899, 0, 150) + 25 * (T >= 1020)
    found = [told(x - fall, 1020, 1022) for x in walks()]
    assert share([(e.index, e.kind) for e in each] == [(1020, "jump")] for each in found) >= 0.97


def test_a_slide_whose_every_tick_would_be_a_jump_gives_few_breaks():
    crashes = (x - 8 * np.clip(T - 999, 0, 60) for x in walks())
    assert share(1 <= len(told(x, 1000, 1065)) <= 2 for x in crashes) >= 0.9


def test_a_clear_jump_keeps_its_date_when_a_slow_slide_follows():
    fall = 20 * (T >= 1000) + 0.25 * np.clip(T - 1000, 0, 500)
    changes = [e for x in walks() for e in BreakDetector(1e6).follow(x - fall)]
    assert {e.index for e in changes if e.opened_index == 1002} == {1000}


# 4. A slide that goes on is extended by thirds, or after a pause.


def test_a_long_crash_gives_a_few_messages_ever_further_apart():
    def outcome(x):
        ticks = [e.updated_index for e in told(x - 6 * np.clip(T - 999, 0, 200), 1000, 1205, NEWS)]
        return 5 <= len(ticks) <= 16 and np.diff(ticks)[-1] > 3 * np.diff(ticks)[0]

    assert share(map(outcome, walks())) >= 0.95


def test_after_a_pause_less_than_a_third_is_told_too():
    fall = 200 * (T >= 1000) + 2.5 * np.clip(T - 1039, 0, 12)
    assert share(told(x - fall, 1040, 1055, NEWS) for x in walks()) >= 0.95


# 5. On a walk, a large step that holds is news.


@pytest.mark.parametrize(("kind", "least", "most"), [("garch", 0.8, 1), ("heavy-walk", 0, 0.5)])
def test_a_large_step_is_news_in_a_market_and_a_tail_in_steady_heavy_noise(kind, least, most):
    def outcome(x):
        size = 8 * np.diff(x[3960:4000]).std()
        return told(x + size * (np.arange(4010) >= 4000), 4000, 4002)

    streams = (1e4 + simulate(kind, 4010, seed=seed).values for seed in range(60))
    assert least <= share(map(outcome, streams)) <= most


# Cycles that are not smooth are learnt all the same.


def hours_of(times):
    return (times - times.astype("datetime64[D]")) / np.timedelta64(1, "h")


def quiet_until_a_step(values, times, since, size, **settings):
    """No break from tick `since` on, until a step ten ticks before the end."""
    at = len(values) - 10
    found = told(
        values + size * (np.arange(len(values)) >= at), since, at + 9, times=times, **settings
    )
    return found and found[0].updated_index >= at


def test_hourly_prices_that_become_quarter_hourly():
    hourly = every(60 * MINUTE, 24 * 70)
    times = np.concatenate([hourly, hourly[-1] + 60 * MINUTE + 15 * MINUTE * np.arange(96 * 7)])
    cycle = 70 + 30 * np.exp(-(((hours_of(times) - 19) / 2) ** 2))
    streams = (cycle + 1.5 * z for z in normals(len(times)))
    settings = {"false_alarm_period": "2y"}
    assert share(quiet_until_a_step(x, times, 24 * 70, 15, **settings) for x in streams) >= 0.85


@pytest.mark.parametrize(
    ("start", "stop", "height", "noise"), [(6, 6.5, 15, 1), (9, 18, 60, 1), (9, 18, 60, 0)]
)
def test_a_daily_peak_or_an_on_and_off_cycle(start, stop, height, noise):
    times = every(5 * MINUTE, 288 * 28)
    cycle = 50 + height * ((hours_of(times) >= start) & (hours_of(times) < stop))
    streams, settings = (
        (cycle + noise * z for z in normals(len(times))),
        {"false_alarm_period": "1y"},
    )
    assert share(quiet_until_a_step(x, times, 288 * 21, 10, **settings) for x in streams) >= 0.85


def test_a_step_among_cheap_weekends():
    days = pd.date_range("2023-01-02", periods=360)
    streams = (100 - 30 * (days.day_of_week >= 5) + 1.5 * z for z in normals(360, 40))
    assert share(quiet_until_a_step(x, days, 90, 10) for x in streams) >= 0.85


@pytest.mark.parametrize("size", [-200, 200])
def test_noise_that_grows_with_the_price_hides_no_giant_jump(size):
    prices = 10 * np.exp(0.15 * simulate("walk", 1003, seed=0).values)
    moved = prices + size * prices[999] * (T[:1003] >= 1000)
    assert [each.index for each in told(moved, 1000, 1002, false_alarm_period=1e12)] == [1000]


def test_the_swings_of_1990_do_not_deafen_it_to_brents_later_days():
    ticks = read_prices(brent.PATH)
    times, prices = ticks["time"].to_numpy().astype("datetime64[D]"), ticks["price"].to_numpy()
    days = {str(times[each.index]) for each in BreakDetector("2y").update_many(prices, times)}
    assert {"1990-08-02", "1991-01-17", "2001-09-24", "2011-05-05"} <= days


@pytest.mark.parametrize(("period", "within"), [(1e6, 8), (1e9, 14)])
def test_a_steep_slide_does_not_raise_its_own_threshold(period, within):
    slide = 4 * np.clip(T - 999, 0, 20)
    found = (told(x + slide, 1000, 1000 + within, false_alarm_period=period) for x in walks())
    assert share(found) >= 0.9
