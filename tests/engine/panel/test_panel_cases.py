"""What a panel tells of each kind of event. Shares are over seeded runs, and allow for bad luck."""

import numpy as np
import pytest

from streamstep import BreakDetector, PanelDetector
from support.books import related

AT, N, RUNS = 700, 800, 20


def walks(chance, k, correlation=0.8):
    return 1e5 + related(chance, N, k, correlation).cumsum(0)


def sectors(chance, sizes):
    noise = related(chance, N, sum(sizes), 0.5)
    return 1000 + (noise + chance.normal(size=(N, len(sizes))).repeat(sizes, 1)).cumsum(0)


def moved(prices, members, size, ticks=1):
    prices[AT:, members] += size * (np.arange(1, N - AT + 1) / ticks).clip(0, 1)[:, None]
    return prices


def told(prices, period=1e5):
    found = PanelDetector(period).update_many(prices)
    return [each for each in found if each.detected_index >= AT]


def share(make, expected):
    """Of the runs in which just these kinds and members are told."""
    runs = (told(make(np.random.default_rng(seed))) for seed in range(RUNS))
    return np.mean([[(b.kind, sorted(b.members)) for b in run] == expected for run in runs])


@pytest.mark.parametrize("correlation", [0, 0.6, 0.99])
@pytest.mark.parametrize("k", [2, 3, 8, 50])
@pytest.mark.parametrize(("size", "ticks"), [(-20, 1), (-500, 1), (150, 50)])
def test_a_move_of_all_is_one_common_break(k, correlation, size, ticks):
    runs = [
        told(moved(walks(np.random.default_rng(seed), k, correlation), slice(None), size, ticks))
        for seed in range(RUNS)
    ]
    assert all(run[0].kind == "common" and len(run[0].members) > 0.6 * k for run in runs)
    assert np.mean([len(run) == 1 for run in runs]) >= 0.8


@pytest.mark.parametrize("k", [1, 2, 3, 8, 50])
def test_one_members_jump_is_its_own_and_moves_no_other(k):
    assert share(lambda c: moved(walks(c, k), [0], -300), [("own", [0])]) >= 0.9


@pytest.mark.parametrize(("k", "least"), [(3, 0.7), (8, 0.85)])
def test_one_members_slide_is_not_taken_for_the_others(k, least):
    assert share(lambda c: moved(walks(c, k), [0], 40, 50), [("own", [0])]) >= least


@pytest.mark.parametrize("members", [[1], [1, 2], slice(None)])
@pytest.mark.parametrize("bad", [0, 1e100])
def test_bad_ticks_are_not_told_and_teach_nothing(members, bad):
    def make(chance):
        prices = moved(walks(chance, 8, 0.9), [5], 4)
        prices[[5, 300, AT - 20], members if members == slice(None) else np.c_[members]] = bad
        return prices

    assert share(make, [("own", [5])]) >= 0.9


def test_an_own_crash_on_the_day_of_a_common_one_is_told_too():
    expected = [("common", list(range(8))), ("own", [3])]
    assert share(lambda c: moved(moved(walks(c, 8), slice(None), -10), [3], -50), expected) >= 0.9


@pytest.mark.parametrize("count", [5, 10, 14])
def test_a_jump_of_some_lists_just_those(count):
    expected = [("common", list(range(count)))]
    assert share(lambda c: moved(walks(c, 20, 0.6), slice(count), -20), expected) >= 0.9


@pytest.mark.parametrize("sizes", [[3, 3], [10, 30], [10, 10, 10]])
def test_sectors_are_learnt_and_move_once(sizes):
    panel = PanelDetector()
    panel.update_many(sectors(np.random.default_rng(0), sizes))
    assert panel.n_factors == len(sizes)
    for count in sizes[0], sum(sizes):
        expected = [("common", list(range(count)))]
        assert share(lambda c, n=count: moved(sectors(c, sizes), slice(n), -40), expected) >= 0.85


def test_members_that_move_against_the_others():
    signs = [1, 1, 1, -1]
    assert share(lambda c: moved(walks(c, 4, 0.9), [0], 4) * signs, [("own", [0])]) >= 0.85
    (found,) = told(moved(walks(np.random.default_rng(0), 4), slice(None), 20) * signs)
    changes = dict(zip(found.members, np.sign(found.changes), strict=True))
    assert changes == dict(enumerate(signs))


def test_a_steady_spread_on_a_wandering_market():
    def make(chance):
        prices = walks(chance, 1) + 0.2 * chance.normal(size=(N, 5))
        return moved(prices, [2], 1.4)  # of the market's deviations

    assert share(make, [("own", [2])]) >= 0.85


@pytest.mark.parametrize(("members", "size"), [(slice(10), 0.5), (slice(None), 0.15)])
def test_a_small_shift_in_many_is_found_sooner_than_by_single_detectors(members, size):
    ours, single, rightly_named = [], [], []
    for seed in range(RUNS):
        levels = moved(related(np.random.default_rng(seed), N, 100, 0), members, size)
        first, *_ = told(levels, 10_000)
        rightly_named.append(np.mean(np.isin(first.members, np.arange(100)[members])))
        ours.append(first.detected_index - AT)
        alone = [b for x in levels.T[members] for b in BreakDetector(1e6).update_many(x)]
        single.append(min([N, *(b.detected_index for b in alone if b.detected_index >= AT)]) - AT)
    assert np.median(rightly_named) >= 0.7
    assert np.median(ours) < 0.8 * np.median(single)


def test_a_frozen_member_a_constant_one_and_a_copy_give_no_alerts():
    prices = walks(np.random.default_rng(0), 6, 0.9)
    prices[300:500, 0], prices[:, 1], prices[:, 2] = prices[300, 0], 7, 3 * prices[:, 3]
    assert [b.detected_index for b in PanelDetector(1e5).update_many(prices[:500])] == []
    assert told(np.column_stack([prices[:, 3]] * 2)) == []


@pytest.mark.parametrize("k", [3, 30])
@pytest.mark.parametrize("kind", ["walks", "levels", "missing"])
def test_the_period_is_that_of_the_whole_panel(k, kind):
    """Sixty are promised, give or take a third. A small panel leaves the mixture's share unused."""
    chance = np.random.default_rng(k)
    noise = related(chance, 60_000, k, 0.6)
    prices = noise if kind == "levels" else 1e5 + noise.cumsum(0)
    prices[chance.random(prices.shape) < 0.1 * (kind == "missing")] = np.nan
    assert 0.35 < len(PanelDetector(1000).update_many(prices)) / 60 < 1.35


@pytest.mark.parametrize("alone", [False, True])
def test_steps_of_steady_levels_in_quick_succession_each_have_their_own_size(alone):
    t, levels = np.arange(1000)[:, None], np.array([80, 77, 95, 60.0])
    steps = 0.05 * (t >= 600) + 0.03 * (t >= 614) + 0.04 * (t >= 694)
    moved = np.array([1, 0, 0, 0]) if alone else 1
    prices = levels * (1 + 0.0005 * np.random.default_rng(0).normal(size=(1000, 4)) + moved * steps)
    found = [each for each in PanelDetector(1e6).follow(prices) if each.index >= 600]
    assert [each.index for each in found] == [600, 600, 614, 614, 694, 694]
    for each, size in zip(found, np.repeat([0.05, 0.03, 0.04], 2), strict=True):
        assert each.changes / levels[list(each.members)] == pytest.approx(size, abs=0.002)
