"""The fine fit that episodes are measured by."""

import numpy as np
import pytest

from streamstep import SlidingPursuit
from streamstep.fitting.edges import prune_pairs
from streamstep.fitting.splitting import Splitter
from streamstep.fitting.staircase import Staircase


def staircase(values, variance=1.0):
    window = SlidingPursuit(len(values))
    window.update_many(values)
    return Staircase(window, 0, len(values), variance)


@pytest.mark.parametrize("seed", range(20))
def test_steps_without_noise_are_found_exactly(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 60, 12)
    levels = (rng.choice([-1, 1], 12) * rng.uniform(1, 5, 12)).cumsum()
    fit = staircase(np.repeat(levels, lengths), 1e-6)
    assert fit.starts == [0, *lengths.cumsum()[:-1]]
    assert fit.levels == pytest.approx(levels)


@pytest.mark.parametrize("start", [1, 37, 100, 150])
@pytest.mark.parametrize("length", [1, 3, 11, 47])
def test_an_atom_inside_a_step_gets_its_own_ends(start, length):
    values = np.zeros(200)
    values[start : start + length] = 1
    assert {start, start + length} < set(Splitter(values, 0.1).edges())


def test_a_series_that_sheds_one_sample_at_a_time_is_halved_instead():
    values = (-1.01) ** np.arange(4096)
    assert Splitter(values, 0.1).edges() == list(range(4097))


def test_a_step_must_pay_for_both_its_edges():
    values, edges = np.repeat([0.0, 5.0, 0.0, 9.0], [50, 1, 49, 50]), [0, 50, 51, 100, 150]
    assert prune_pairs(values, edges, 12.0) == edges  # it gains 25 * 99 / 100
    assert prune_pairs(values, edges, 12.5) == [0, 100, 150]


def test_missing_ticks_take_no_part():
    fit = staircase([0, 0, None, 0, None, None, 9, 9, None, 9, None], 0.01)
    assert (fit.starts, fit.levels, fit.last) == ([0, 6], [0, 9], 9)
    assert fit.means([0, 4, 8, 11]) == [0, 9, 9]
    assert (fit.cut(2), fit.starts) == (1, [0, 3, 6])
