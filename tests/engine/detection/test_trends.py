"""Steady trends, and noise that grows with the price."""

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.evaluation import simulate

T = np.arange(2000)


def noises(kind="white", runs=40):
    return (simulate(kind, len(T), seed=seed).values for seed in range(runs))


def late(values):
    """The last state of each episode that opened in the second half."""
    changes = BreakDetector(1e6).follow(values)
    return list({e.opened_index: e for e in changes if e.opened_index > 1000}.values())


@pytest.mark.parametrize("slope", [0.1, 0.3, -3])
@pytest.mark.parametrize("step", [8, -8])
@pytest.mark.slow
def test_a_step_on_a_trend_is_a_break_with_its_date_and_size(slope, step):
    streams = (x + slope * T + step * (T >= 1500) for x in noises())
    found = [[b for b in BreakDetector(1e6).update_many(x) if b.index > 1000] for x in streams]
    steps = [[b for b in each if (b.after - b.before) * step > 0] for each in found]
    assert np.mean([[b.index for b in each] == [1500] for each in steps]) >= 0.9
    # The trend goes on during the three ticks that confirm the step.
    size = np.median([b.after - b.before for each in steps for b in each])
    assert size == pytest.approx(step, abs=1 + 3 * abs(slope))


@pytest.mark.parametrize(("kind", "slope"), [("white", 0.1), ("white", 3), ("walk", 2)])
@pytest.mark.parametrize("begins", [0, 2000])
def test_a_steady_trend_is_told_ever_more_rarely_and_is_never_silent(kind, slope, begins):
    trend = slope * np.maximum(0, np.arange(20_000) - begins)
    for seed in range(3):
        changes = BreakDetector(1e6).follow(simulate(kind, 20_000, seed=seed).values + trend)
        late = [each for each in changes if each.updated_index > 10_000]
        # To double, it must grow by a third twice or three times.
        assert 2 <= len(late) <= 4
        assert all(each.status == "extended" and each.after > each.before for each in late)


@pytest.mark.parametrize(("kind", "slope"), [("white", 0.01), ("walk", 0.3)])
def test_a_trend_that_is_too_gentle_to_be_learnt_is_told_in_pieces(kind, slope):
    values = simulate(kind, 20_000, seed=0).values + slope * np.arange(20_000)
    last = {each.opened_index: each for each in BreakDetector().follow(values)}.values()
    assert all(each.after > each.before for each in last)
    assert 1 <= len(last) <= 20_000 / 512  # under one in a window


def test_a_noiseless_trend_is_one_break():
    (found,) = BreakDetector().update_many(np.arange(20_000.0))
    assert (found.kind, found.after > found.before) == ("slide", True)


@pytest.mark.parametrize(
    ("kind", "slope"), [("white", 0.3), ("white", 3), ("walk", 1), ("walk", 3)]
)
def test_a_trend_that_turns_is_dated_at_its_turn(kind, slope):
    found = [late(x - slope * np.abs(T - 1500)) for x in noises(kind)]
    right = [
        len(e) == 1 and abs(e[0].index - 1500) <= 8 and e[0].after < e[0].before for e in found
    ]
    assert np.mean(right) >= 0.85


@pytest.mark.parametrize(("factor", "most"), [(1, 0), (0.7, 1), (1.4, 1)])
def test_a_trend_that_has_been_told_gives_no_new_break_and_its_bend_one_at_most(factor, most):
    trend = np.where(T < 1500, 1, factor).cumsum()
    assert np.mean([len(late(x + trend)) <= most for x in noises()]) >= 0.9


def test_a_rally_of_some_months_is_not_learnt_as_usual():
    rallies = (x + np.clip(T - 1200, 0, 150) for x in noises("walk"))
    sizes = [max((e.after - e.before for e in late(x)), default=0) for x in rallies]
    assert np.median(sizes) == pytest.approx(150, rel=0.15)


def test_noise_in_proportion_to_the_price_keeps_the_promise():
    walks = simulate("white", 600_000, seed=0).values.reshape(100, -1).cumsum(axis=1)
    assert sum(len(BreakDetector().update_many(np.exp(0.03 * each))) for each in walks) < 2 * 60


@pytest.mark.parametrize("sign", [1, -1])
def test_a_price_that_had_proportional_noise_may_go_through_zero(sign):
    values = 20 * np.exp(0.03 * simulate("walk", 3000, seed=1).values)
    after = -values[-1] * (1 + 0.03 * simulate("walk", 500, seed=2).values)
    detector = BreakDetector(1e6)
    detector.update_many(sign * values)
    assert detector._pipeline.noise.proportion.reference
    first, *rest = detector.update_many(sign * after)
    assert first.index == 3000
    assert min(sign * after[:3]) <= first.after <= max(sign * after[:3])
    assert len(rest) <= 1
    assert detector._pipeline.noise.proportion.reference
