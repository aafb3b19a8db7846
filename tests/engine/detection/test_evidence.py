"""`rarity` and `index_range`."""

import math
import pickle

import numpy as np
import pytest

from streamstep import Break, BreakDetector, Episode, VolatilityDetector
from streamstep.evaluation import simulate

T = np.arange(1500)


def rarities(detector, values):
    found = []
    for value in values.tolist():
        detector.update(value)
        found.append(detector.rarity)
    return np.array(found)


@pytest.mark.parametrize("period", [10_000, 1e6])
@pytest.mark.parametrize("noise", ["white", "walk", "errors"])
def test_noise_reaches_a_rarity_about_once_in_so_many_ticks(noise, period):
    found = rarities(BreakDetector(period), simulate(noise, 200_000, seed=0).values)
    assert found.min() == 1
    for level in 300, 3000:
        spells = (np.diff(np.flatnonzero(found >= level), prepend=-999) > 30).sum()
        assert 1 / 2.5 < spells * level / len(found) < 2.5


def test_the_breaks_are_where_the_rarity_passes_the_period():
    values = simulate("white", 20_000, seed=0, move="jump", size=1).values
    breaks, found = BreakDetector().update_many(values), rarities(BreakDetector(), values)
    assert len(breaks) >= 19
    assert np.flatnonzero(found > 10_000).tolist() == [each.detected_index for each in breaks]
    assert found[found > 10_000].tolist() == [each.rarity for each in breaks]


def test_a_larger_jump_is_rarer_up_to_a_limit():
    walk = simulate("walk", 1500, seed=0).values
    found = [BreakDetector(1e6).update_many(walk + size * (T >= 1000)) for size in (9, 20, 1e9)]
    small, large, absurd = (each.rarity for (each,) in found)
    assert 1e6 < small < large < absurd == 1e300


def test_it_heeds_the_direction_and_passes_over_a_spike():
    values = simulate("white", 1500, seed=1).values - 0.8 * (T >= 1400)
    values[1000] = 100
    both, rises = (rarities(BreakDetector(1e9, direction=way), values) for way in ("both", "up"))
    assert both[1000:1003].max() < 300
    assert rises[1450:].max() < 300 < 1e6 < both[1450:].max()


def test_volatility_has_one_too():
    changes = np.random.default_rng(0).normal(size=1500) * np.where(T >= 1400, 3, 1)
    found = rarities(VolatilityDetector(1e6), 1e4 + changes.cumsum())
    assert np.median(found[:1400]) < 300 < 1e6 < found[1400:].max()


MOVES = {
    "step": (lambda rng: rng.normal(size=1500) + (T >= 1000), 10, 30),
    "ramp": (lambda rng: rng.normal(size=1500) + 0.2 * np.clip(T - 999, 0, 60), 5, 40),
    "slide": (lambda rng: rng.normal(size=1500).cumsum() + 1.5 * np.clip(T - 999, 0, 40), 6, 25),
    "jump": (lambda rng: rng.normal(size=1500).cumsum() - 12 * (T >= 1000), 1, 1),
    "errors": (lambda rng: (rng.random(1500) < 0.1 + 0.4 * (T >= 1000)) * 1.0, 10, 40),
}


@pytest.mark.parametrize("move", MOVES)
def test_the_range_holds_the_start_and_is_narrow(move):
    """With a chance of 95%, fewer than 135 of 150 would be a four-sigma event."""
    (make, narrowest, widest), ranges = MOVES[move], []
    for seed in range(150):
        story = BreakDetector(1e6).follow(make(np.random.default_rng(seed)))
        assert all(
            e.index_range[0] <= e.index <= e.index_range[1] <= e.updated_index for e in story
        )
        story = [each for each in story if each.opened_index >= 1000]
        ranges.append([e for e in story if e.opened_index == story[0].opened_index][-1].index_range)
    first, last = np.array(ranges).T
    assert ((first <= 1000) & (last >= 1000)).sum() >= 135
    assert narrowest <= np.median(last - first + 1) <= widest


def test_warnings_and_moves_that_add_up_have_the_range_of_their_own_start():
    values = [5.0] * 30 + [6.0] * 15 + [7.0] * 15 + [9.0] * 5
    found = BreakDetector(min_change=1.5, early=True).follow(values)
    assert [(each.status, each.index_range) for each in found if each.status != "settled"] == [
        ("opened", (30, 30)),
        ("unconfirmed", (60, 60)),
        ("opened", (60, 60)),
    ]


def test_programs_and_pickles_without_the_new_fields_still_work():
    detector, old = BreakDetector(), Break(20, 22, 5.0, 7.0, 1e6, "jump")
    assert detector.update_many([5] * 20 + [7] * 3) == [old]
    assert pickle.loads(pickle.dumps(detector.episode)).index_range == (20, 20)
    found, episode = Break.__new__(Break), Episode.__new__(Episode)
    found.__setstate__([20, 22, 5.0, 7.0, 1e6, "jump"])
    episode.__setstate__(["opened", 22, 22, 20, "jump", 5.0, 7.0, ((20, 7.0),)])
    assert (found, episode) == (old, detector.episode)
    assert (math.isnan(found.rarity), episode.index_range) == (True, None)
