"""The compiled detector gives the episodes of its plain-Python twin."""

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.detection import access
from streamstep.evaluation import NOISES, simulate
from support.trading_hours import MINUTE, electricity, every, sessions, walk
from support.twin import Twin
from support.twin.clock import Clock

N = 900
SETTINGS = {
    "false_alarm_period": [50, 700, 1e6],
    "window": [32, 100, 2000],
    "min_change": [2, 15],
    "direction": ["up", "down"],
    "noise": ["white"],
    "patience": [0, 1, 3, 5],
    "early": [True],
}


def eventful(noise, rng):
    """Jumps and slides, spikes, missing ticks and a frozen feed, more of them early than late."""
    values = simulate(noise, N, seed=int(rng.integers(1000))).values
    if noise == "bounce":  # among whole numbers, rounding would decide between atoms that tie
        values += 1e-3 * rng.normal(size=N)
    for start in (N * rng.random(rng.integers(7)) ** 2).astype(int):
        size, span = rng.choice([-40, -9, -3, 1.5, 6, 25]), rng.choice([1, 1, 5, 40, 300])
        values += size * np.clip((np.arange(N) + 1 - start) / span, 0, 1)
    for t in (N * rng.random(rng.integers(5)) ** 2).astype(int):
        if rng.random() < 0.4:
            values[t : t + rng.integers(1, 4)] += 100
        else:
            values[t : t + 30] = rng.choice([values[t], np.nan])
    return values.tolist()


def assert_same_episodes(values, times=None, **arguments):
    found = BreakDetector(**arguments).follow(values, times)
    microseconds = None if times is None else times.astype("datetime64[us]").astype(int).tolist()
    expected = Twin(**arguments).follow(values, microseconds)

    def facts(episodes):
        return [
            (e.status, e.opened_index, e.updated_index, e.index, e.kind, [i for i, _ in e.steps])
            for e in episodes
        ]

    def levels(episodes):
        return [x for e in episodes for x in (e.before, e.after, *dict(e.steps).values())]

    assert facts(found) == facts(expected)
    assert levels(found) == pytest.approx(levels(expected), abs=1e-7)
    return found


@pytest.mark.parametrize(
    "noise", [pytest.param(each, marks=[pytest.mark.slow] * (each != "walk")) for each in NOISES]
)
def test_any_moves_faults_and_settings(noise):
    rng, found = np.random.default_rng(NOISES.index(noise)), []
    for _ in range(20):
        drawn = {name: options[rng.integers(len(options))] for name, options in SETTINGS.items()}
        arguments = {name: value for name, value in drawn.items() if rng.random() < 0.35}
        found += assert_same_episodes(eventful(noise, rng), **arguments)
    assert len(found) > 40


@pytest.mark.parametrize("noise", ["white", "walk"])
@pytest.mark.parametrize("seed", range(4))
def test_trends_that_step_bend_turn_and_end(noise, seed):
    slopes = np.repeat([1, 1, 1.5, -2, -2, 0], 450)
    values = simulate(noise, 2700, seed=seed, move="jump", size=12, every=440).values
    values[[700, 1650]] = 1e4, np.nan
    assert len(assert_same_episodes((values + slopes.cumsum()).tolist())) > 6


@pytest.mark.parametrize("seed", range(4))
def test_noise_in_proportion_to_the_price(seed):
    values = np.exp(0.03 * simulate("walk", 3000, seed=seed, move="jump", every=400).values)
    values[[1900, 2500]] *= 10
    assert len(assert_same_episodes(values.tolist(), false_alarm_period=500)) > 6


@pytest.mark.parametrize("noise", ["white", "walk", "garch"])
def test_a_long_stream_with_every_outcome(noise):
    values = simulate(noise, 5000, seed=0, move="slide", size=60, every=170, span=30).values
    values += simulate("white", 5000, seed=1, move="jump", size=25, every=410).values
    found = assert_same_episodes(values.tolist(), false_alarm_period=500)
    assert {each.status for each in found} == {"opened", "extended", "settled", "reverted"}


@pytest.mark.parametrize("noise", ["auto", "white"])
@pytest.mark.parametrize("draw", ["binomial", "poisson"])
def test_counts_whose_rate_steps(noise, draw):
    rates, rng = np.repeat([0, 0.03, 0.3, 0.01, 0.9, 0.5], 900), np.random.default_rng(0)
    values = (rng.poisson(rates) if draw == "poisson" else rng.binomial(1, rates)) * 1.0
    values[2000] += 50 * (draw == "poisson")
    assert len(assert_same_episodes(values.tolist(), noise=noise)) >= 8


def test_steps_too_small_for_the_window():
    values = simulate("white", 9000, seed=0, move="jump", size=0.3, every=3000).values
    found = assert_same_episodes(values.tolist(), false_alarm_period=1e6, window=64)
    assert [each.index - each.opened_index for each in found if each.status == "opened"] == [
        -63
    ] * 2


@pytest.mark.parametrize("noise", ["white", "walk"])
def test_a_stated_season(noise):
    values = simulate(noise, 3000, seed=0).values + 9 * np.sin(np.arange(3000) * 2 * np.pi / 40)
    values[[700, 1650]] = 1e4, np.nan
    assert len(assert_same_episodes(with_jumps(values, 9), season=40)) > 10


def with_jumps(values, size):
    jumps = simulate("white", len(values), seed=0, move="jump", size=size, every=370).values
    return (values + jumps - simulate("white", len(values), seed=0).values).tolist()


@pytest.mark.parametrize("zone", ["UTC", "America/New_York"])
def test_sessions_with_a_volatile_open_and_a_clock_change(zone):
    times, deviations = sessions(110, zone)
    values = with_jumps(walk(deviations), 12)
    assert len(assert_same_episodes(values, times, false_alarm_period=500, early=True)) > 30


def test_a_daily_and_a_weekly_cycle_that_move_by_an_hour():
    times, prices = electricity(200)
    times[3600:] += 60 * MINUTE
    assert len(assert_same_episodes(with_jumps(prices, 9), times)) > 20


def test_a_cycle_with_several_ticks_in_each_slot():
    times = every(5 * MINUTE, 5000)
    cycle = 20 * np.sin(np.arange(5000) * 2 * np.pi / 288)
    values = with_jumps(simulate("white", 5000, seed=3).values + cycle, 9)
    assert len(assert_same_episodes(values, times)) > 20


def test_the_clocks_scale_where_many_ticks_are_learnt_together():
    """Mostly ten seconds apart, for three days, with volatile afternoons and some bad ticks."""
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([10, 1, 100], 25_000, p=[0.96, 0.03, 0.01])) * 10**6
    deviations = np.where(times % (1440 * 60 * 10**6) > 720 * 60 * 10**6, 3.0, 1.0)
    values = walk(deviations) + 100 * (rng.random(len(times)) < 0.002)
    detector, twin, found, expected = BreakDetector(), Clock(), [], []
    for x, time in zip(values.tolist(), times.tolist(), strict=True):
        detector.update(x, np.datetime64(time, "us"))
        twin.read(x, time, activity=1)
        found.append(access.pipeline_of(detector).clock.scale)
        expected.append(twin.scale)
    assert found == pytest.approx(expected, rel=1e-9)
    assert max(found[-8000:]) > 2 * min(found[-8000:])
