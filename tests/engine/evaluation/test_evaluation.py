import math

import numpy as np
import pytest
from river import base, drift

from streamstep.evaluation import NOISES, evaluate, simulate


class FiresOnOnes(base.DriftDetector):
    def update(self, x):
        self._drift_detected = x == 1


def ones_at(*indices):
    return np.isin(np.arange(100), indices) * 1.0


def test_scores_by_hand():
    scores = evaluate(FiresOnOnes(), ones_at(10, 24, 26, 90), [20, 60], max_delay=10)
    assert scores.alarms == [10, 24, 26, 90]
    assert (scores.precision, scores.recall, scores.mean_delay) == (0.25, 0.5, 4)
    assert scores.f1 == pytest.approx(1 / 3)
    assert scores.false_alarm_rate == 0.03
    assert scores.covering == pytest.approx((20 * 10 / 20 + 40 * 34 / 70 + 40 * 30 / 74) / 100)


def test_one_alarm_hits_only_the_latest_break():
    assert evaluate(FiresOnOnes(), ones_at(25), [20, 22]).mean_delay == 3


def test_silence():
    assert evaluate(FiresOnOnes(), ones_at(), []).f1 == 1
    scores = evaluate(FiresOnOnes(), ones_at(), [50])
    assert (scores.f1, scores.covering) == (0, 0.5)
    assert math.isnan(scores.mean_delay)


def test_a_break_outside_the_series_is_refused():
    with pytest.raises(ValueError, match="a break must be from 0 to 99"):
        evaluate(FiresOnOnes(), ones_at(), [100])


@pytest.mark.parametrize("noise", NOISES)
def test_streams_follow_their_seed(noise):
    first, again, other = (simulate(noise, 200, seed=seed).values for seed in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize(
    ("move", "expected", "breaks"),
    [
        ("jump", [0, 0, 0, 4, 4, 4, 0, 0], [3, 6]),
        ("slide", [0, 0, 0, 2, 4, 4, 2, 0], [3, 6]),
        ("spike", [0, 0, 0, 4, 0, 0, -4, 0], []),
    ],
)
def test_planted_moves(move, expected, breaks):
    stream = simulate("walk", 8, seed=0, move=move, size=4, every=3, span=2)
    assert stream.values - simulate("walk", 8, seed=0).values == pytest.approx(expected)
    assert stream.breaks == breaks


def test_random_spacing_keeps_the_noise_and_the_mean_gap_and_defeats_a_timer():
    plan = {"seed": 0, "move": "jump", "size": 1}
    even, uneven = (simulate("white", 300_000, spacing=way, **plan) for way in ("even", "random"))
    gaps = np.diff(uneven.breaks)
    assert gaps.min() >= 250
    assert (gaps.mean(), gaps.std()) == pytest.approx((1000, 750), rel=0.15)
    changes = np.diff(uneven.values - simulate("white", 300_000, seed=0).values)
    assert (np.flatnonzero(abs(changes) > 0.5) + 1).tolist() == uneven.breaks
    timer = drift.DummyDriftDetector(t_0=1000)
    assert evaluate(timer, *uneven).f1 < 0.2
    assert evaluate(timer, even.values, [index - 1 for index in even.breaks]).f1 > 0.99
    with pytest.raises(ValueError, match="spacing must be 'even' or 'random'"):
        simulate("white", 10, seed=0, spacing="odd")
