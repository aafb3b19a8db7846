"""Situations that trip change detectors. Most are tried on many seeds, and held to a share."""

import numpy as np
import pytest
from scipy.signal import lfilter

from streamstep import BreakDetector
from streamstep.evaluation import evaluate, simulate

LEVEL_AND_WALK = pytest.mark.parametrize("kind", ["white", "walk"])


def noises(kind, n, runs=100):
    return (simulate(kind, n, seed=seed).values for seed in range(runs))


def breaks(values, since=0, **settings):
    return [b for b in BreakDetector(**settings).update_many(values) if b.detected_index >= since]


def starts(values, since=0, **settings):
    return [b.index for b in breaks(values, since, **settings)]


def step(n, at, size):
    return size * (np.arange(n) >= at)


def share(outcomes):
    return np.mean(list(outcomes))


@LEVEL_AND_WALK
@pytest.mark.parametrize("size", [10, -10, 1e3, -1e12])
def test_one_jump_gives_one_break_whether_up_or_down(kind, size):
    found = [starts(x + step(900, 600, size), 590) for x in noises(kind, 900)]
    assert share(each == [600] for each in found) >= 0.9


@LEVEL_AND_WALK
def test_a_jump_has_its_levels_and_kind(kind):
    for x in noises(kind, 603, runs=20):
        x += step(603, 600, -30)
        (found,) = breaks(x, 600)
        assert (found.index, found.detected_index, found.kind) == (600, 602, "jump")
        old, new = (0, -30) if kind == "white" else (x[599], min(x[600:]))
        assert found.before == pytest.approx(old, abs=1)
        assert found.after == pytest.approx(new, abs=2)


@pytest.mark.parametrize(("kind", "slope"), [("white", 0.5), ("walk", 2.0)])
def test_one_slide_gives_one_break(kind, slope):
    ramp = -slope * np.clip(np.arange(800) - 599, 0, 40)
    found = [breaks(x + ramp, 600) for x in noises(kind, 800)]
    assert share(len(each) == 1 for each in found) >= 0.85
    assert share(any(b.detected_index < 620 for b in each) for each in found) >= 0.95


def test_a_steep_slide_in_white_noise_gives_one_break():
    ramp = 3 * np.clip(np.arange(800) - 699, 0, 30)
    assert share(len(breaks(x + ramp, 700)) == 1 for x in noises("white", 800)) >= 0.9


def test_a_slide_on_a_walk_is_called_one():
    ramp = 1.5 * np.clip(np.arange(700) - 599, 0, 40)
    found = [breaks(x + ramp, 600) for x in noises("walk", 700)]
    assert share(each[0].kind == "slide" for each in found) >= 0.9


def test_a_four_sigma_step_is_dated_exactly_in_nine_runs_of_ten():
    found = (starts(x + step(560, 500, 4), 500) for x in noises("white", 560, runs=3000))
    assert share(each[:1] == [500] for each in found) >= 0.9


@LEVEL_AND_WALK
@pytest.mark.parametrize("second", [10, -10])
@pytest.mark.parametrize("gap", [10, 30])
def test_a_second_break_soon_after_the_first(kind, second, gap):
    moves = step(700, 600, 10) + step(700, 600 + gap, second)
    assert share(starts(x + moves, 600) == [600, 600 + gap] for x in noises(kind, 700)) >= 0.85


@LEVEL_AND_WALK
def test_a_huge_jump_is_not_swallowed_by_a_small_one_just_before(kind):
    moves = step(700, 600, 10) + step(700, 603, 500)
    assert share(starts(x + moves, 600) == [600, 603] for x in noises(kind, 700)) >= 0.9


@pytest.mark.parametrize(
    ("kind", "factor", "most"),
    [("white", 3, 0.3), ("white", 0.2, 0.35), ("walk", 3, 1), ("walk", 0.2, 0.2)],
)
def test_a_change_of_noise_is_seldom_taken_for_a_change_of_level(kind, factor, most):
    scale = np.where(np.arange(2000) < 1000, 1, factor)
    streams = (x * scale for x in noises("white", 2000, runs=600))
    alerts = [len(breaks(x.cumsum() if kind == "walk" else x, 1000)) for x in streams]
    assert np.mean(alerts) <= most


@LEVEL_AND_WALK
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, 1e15, -1e15, 1e300])
@pytest.mark.parametrize("at", [0, 1, 5, 300, 580])
def test_a_bad_tick_neither_alerts_nor_hides_a_later_step(kind, bad, at):
    def outcome(x):
        x += step(700, 600, 10)
        clean = starts(x)
        x[at] = bad
        return starts(x) == clean and 600 in clean

    assert share(map(outcome, noises(kind, 700, runs=200))) >= 0.85


@LEVEL_AND_WALK
@pytest.mark.parametrize(("burst", "patience"), [(1, 1), (2, 2), (3, 3), (8, 8)])
def test_a_burst_within_the_patience_is_spikes(kind, burst, patience):
    for x in noises(kind, 700, runs=10):
        detector = BreakDetector(patience=patience)
        detector.update_many(x[:600])
        x[600 : 600 + burst] += 50
        before = detector.n_spikes
        assert detector.update_many(x[600:620]) == []
        assert detector.n_spikes - before == burst


@pytest.mark.parametrize("patience", [0, 1, 2, 5])
def test_a_burst_beyond_the_patience_is_a_break_there_and_back(patience):
    x = simulate("white", 700, seed=0).values
    x[600 : 601 + patience] += 50
    there, back = breaks(x, patience=patience)
    assert (there.index, there.detected_index) == (600, 600 + patience)
    assert back.index == 601 + patience


@LEVEL_AND_WALK
def test_a_bad_tick_during_confirmation_does_not_become_the_new_level(kind):
    x = simulate(kind, 700, seed=0).values + step(700, 600, 20)
    x[602] = 1e15
    (found,) = breaks(x, 600)
    assert found.after - found.before == pytest.approx(20, abs=4)


@pytest.mark.parametrize("kind", ["white", "walk", "bounce", "garch"])
def test_a_closed_market_neither_sets_it_off_nor_blinds_it(kind):
    def reopened(x):
        x = np.concatenate([x[:1000], np.full(5000, x[999]), x[1000:]])
        return starts(x + step(len(x), 6200, 25), 1000) == [6200]

    assert share(map(reopened, noises(kind, 1250))) >= 0.88


@pytest.mark.parametrize("kind", ["white", "walk"])
def test_a_market_that_is_closed_at_the_start(kind):
    alerts = [len(breaks(np.concatenate([np.full(2000, x[0]), x]))) for x in noises(kind, 300)]
    assert np.mean(alerts) <= 0.2


@pytest.mark.parametrize("flat", [10, 100, 5000])
@pytest.mark.parametrize(("old", "new"), [(5, 7), (0, 1), (1, 0), (-3, -3.001)])
def test_the_first_change_after_a_constant_start(flat, old, new):
    (found,) = breaks([old] * flat + [new] * 100)
    assert (found.index, found.detected_index) == (flat, flat + 2)
    assert (found.before, found.after) == (old, new)


def test_a_constant_start_and_then_a_noisy_new_level():
    found = [starts(np.concatenate([np.zeros(100), 30 + x])) for x in noises("white", 50)]
    assert share(each == [100] for each in found) >= 0.9


def test_every_step_of_a_noiseless_staircase():
    levels = np.random.default_rng(0).normal(size=40)
    assert starts(np.repeat(levels, 50)) == list(range(50, 2000, 50))


def test_a_spike_in_a_constant_stream():
    detector = BreakDetector()
    found = detector.update_many([5] * 100 + [9] + [5] * 100 + [7] * 100)
    assert [b.index for b in found] == [201]
    assert detector.n_spikes == 1


@pytest.mark.parametrize("kind", ["white", "walk", "ar1", "bounce", "stale", "garch", "errors"])
def test_a_young_detector_is_not_jumpy(kind):
    assert np.mean([len(breaks(x)) for x in noises(kind, 200, runs=500)]) <= 0.15


@pytest.mark.parametrize(("old", "new"), [(0.1, 0.4), (0.4, 0.1), (0.01, 0.2), (0.0, 0.3)])
def test_a_change_in_an_error_rate(old, new):
    rates = np.where(np.arange(2300) < 2000, old, new)
    draws = (np.random.default_rng(seed).random(2300) for seed in range(100))
    assert share(bool(breaks(draw < rates, 2000)) for draw in draws) >= 0.85


@LEVEL_AND_WALK
@pytest.mark.parametrize("gap", [3, 300, 3000])
def test_a_jump_across_or_beside_missing_ticks(kind, gap):
    x = simulate(kind, 700, seed=1).values + step(700, 600, 20)
    for at in (600, 601):
        (found,) = breaks(np.insert(x, at, np.full(gap, np.nan)), 600)
        assert found.after - found.before == pytest.approx(20, abs=5)
        assert found.detected_index - found.index < 512


@pytest.mark.parametrize(
    ("kind", "size", "every", "noise"),
    [
        ("white", 10, 50, "auto"),
        ("white", 4, 100, "auto"),
        ("walk", 20, 60, "auto"),
        ("white", 4, 30, "white"),
    ],
)
def test_frequent_steps_are_not_learnt_as_noise(kind, size, every, noise):
    streams = (
        simulate(kind, 50 * every, seed=k, move="jump", size=size, every=every) for k in range(20)
    )
    assert (
        np.mean([evaluate(BreakDetector(noise=noise), *stream).recall for stream in streams])
        >= 0.85
    )


def test_a_larger_crash_four_ticks_after_the_first():
    falls = step(1100, 1000, -20) + step(1100, 1004, -70)
    assert share(starts(x + falls, 1000) == [1000, 1004] for x in noises("walk", 1100)) >= 0.97


def test_a_fall_that_creeps_past_min_change_is_reported():
    fall = step(1600, 1000, -20) - 0.25 * np.clip(np.arange(1600) - 1000, 0, 500)
    found = [breaks(x + fall, min_change=60) for x in noises("walk", 1600)]
    assert share(map(bool, found)) >= 0.93
    sizes = [each[0].before - each[0].after for each in found if each]
    assert 60 <= min(sizes) <= np.quantile(sizes, 0.95) < 63


@pytest.mark.parametrize(
    ("ma", "ar"), [(0, 0.3), (0, 0.5), (0, 0.7), (0, 0.9), (0.2, 1), (0.5, 1), (0.7, 1)]
)
def test_a_step_of_eight_innovations_between_white_noise_and_a_walk(ma, ar):
    streams = (lfilter([1, -ma], [1, -ar], x) + step(1420, 1400, 8) for x in noises("white", 1420))
    assert share(starts(x, 1400) == [1400] for x in streams) >= 0.9


def test_a_small_step_in_slow_noise_around_a_steady_level():
    streams = (lfilter([1], [1, -0.6], x) + step(1500, 1400, 2.5) for x in noises("white", 1500))
    assert share(bool(breaks(x, 1400)) for x in streams) >= 0.95


def test_a_step_among_frequent_spikes():
    def outcome(x):
        spikes = np.isin(np.arange(1600), np.random.default_rng(0).integers(8, 18, 200).cumsum())
        found = breaks(25 + x / 2 + step(1600, 1000, 5) + 200 * spikes, false_alarm_period=1e6)
        return [(round(b.index, -1), round(b.before), round(b.after / 5)) for b in found]

    assert share(outcome(x) == [(1000, 25, 6)] for x in noises("white", 1600)) >= 0.95


def test_a_step_at_the_fifteenth_tick():
    assert share(starts(x + step(70, 14, -9))[:1] == [14] for x in noises("white", 70)) >= 0.88


def test_five_sigma_every_fifty_ticks_from_the_start():
    def recall(x):
        found = np.array([-9, *starts(x + 5 * (np.arange(1600) // 50 % 2))])
        return share(np.abs(found - edge).min() <= 2 for edge in range(50, 1600, 50))

    assert share(recall(x) >= 0.9 for x in noises("white", 1600)) >= 0.93


def test_short_runs_of_equal_prices_never_get_past_the_filters():
    rng, found = np.random.default_rng(0), []
    for _ in range(5000):
        x = 100 + np.repeat(rng.normal(0, 5, 12), rng.integers(1, 6, 12))
        x = np.round(x + rng.normal(0, 0.05, len(x)) * (rng.random(len(x)) < 0.5), 2)
        found += breaks(x, direction="up", min_change=3)
    assert len(found) > 100
    assert min(b.after - b.before for b in found) >= 3


def test_a_false_alarm_does_not_swallow_a_real_step_soon_after():
    x = simulate("white", 1100, seed=0).values + step(1100, 900, 0.7) + step(1100, 1000, 5)
    first, second = breaks(x)
    assert first.detected_index < 1000 == second.index


@pytest.mark.parametrize(("ma", "ar"), [(0.15, 1), (0.42, 1), (0.82, 1), (0, 0.6), (0, 0.85)])
def test_noise_between_two_predictors_keeps_the_promise(ma, ar):
    values = lfilter([1, -ma], [1, -ar], simulate("white", 10**6, seed=3).values)
    assert len(breaks(values)) <= 200


def test_a_step_under_heavy_tails_is_not_learnt_as_wandering_before_it_can_pass():
    values, breaks = simulate("heavy", 100_000, seed=1, move="jump", size=2, every=2000)
    found = BreakDetector(1e6).update_many(values)
    assert [each.detected_index // 100 * 100 for each in found] == breaks
