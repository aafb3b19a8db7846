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
@pytest.mark.parametrize("step", [6, -6])
def test_a_step_on_a_trend_is_dated_and_sized_apart_from_it(slope, step):
    found = [late(x + slope * T + step * (T >= 1500)) for x in noises()]
    right = [len(each) == 1 and abs(each[0].index - 1500) <= 1 for each in found]
    assert np.mean(right) >= 0.9
    assert np.median([e.after - e.before for each in found for e in each]) == pytest.approx(
        step, abs=1
    )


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
def test_a_trend_is_no_break_and_its_bend_is_one_at_most(factor, most):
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
    assert detector._pipeline.noise.proportion.level
    first, *rest = detector.update_many(sign * after)
    assert (first.index, first.after) == pytest.approx((3000, sign * after[2]))
    assert len(rest) <= 1
    assert -20 < sign * detector._pipeline.noise.proportion.level < -2
