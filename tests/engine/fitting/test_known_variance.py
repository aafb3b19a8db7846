"""The fit at a given variance, of a series or of a part of a sliding window."""

import numpy as np
import pytest

from streamstep import SlidingPursuit, pursuit
from streamstep.fitting.edges import prune_pairs


@pytest.mark.parametrize("seed", range(20))
def test_steps_without_noise_are_found_exactly(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 60, 12)
    levels = (rng.choice([-1, 1], 12) * rng.uniform(1, 5, 12)).cumsum()
    fit = pursuit(np.repeat(levels, lengths), variance=1e-6)
    assert fit.breaks == [*lengths.cumsum()[:-1]]
    assert fit.levels == pytest.approx(levels)


@pytest.mark.parametrize(("share", "breaks"), [(0.99, [50]), (1.01, [])])
def test_an_edge_must_gain_three_logarithms_of_the_length(share, breaks):
    variance = share * 25 / (3 * np.log(100))  # the edge gains 25
    assert pursuit([0] * 50 + [1] * 50, variance=variance).breaks == breaks


def test_a_step_must_pay_for_both_its_edges():
    values, edges = np.repeat([0.0, 5.0, 0.0, 9.0], [50, 1, 49, 50]), [0, 50, 51, 100, 150]
    assert prune_pairs(values, edges, 12.0) == edges  # it gains 25 * 99 / 100
    assert prune_pairs(values, edges, 12.5) == [0, 100, 150]


@pytest.mark.parametrize("wrong", [{"variance": -1}, {"variance": 1, "n_atoms": 2}])
def test_a_variance_that_cannot_be_used_is_refused(wrong):
    with pytest.raises(ValueError, match="variance"):
        pursuit([1, 2], **wrong)


@pytest.mark.parametrize("variance", [None, 0.5])
def test_any_part_of_a_sliding_window_is_fitted_as_its_values_alone_would_be(variance):
    rng, sliding = np.random.default_rng(0), SlidingPursuit(100)
    values = rng.normal(size=3000).cumsum()
    values[rng.integers(1, 3000, 300)] = np.nan
    for stop in range(150, 3000, 17):
        sliding.update_many(values[sliding.n_ticks : stop])
        first, last = np.sort(rng.integers(stop - 100, stop + 1, 2))
        ticks = [t for t in range(first, last) if not np.isnan(values[t])]
        fit, steps = (
            pursuit(values[ticks], variance=variance),
            sliding._steps(first, last, variance),
        )
        assert [start for start, _ in steps] == [ticks[k] for k in [0, *fit.breaks] if ticks]
        assert [level for _, level in steps] == pytest.approx(fit.levels)


def test_a_subclass_that_skips_init_is_a_clear_error():
    class Careless(SlidingPursuit):
        def __init__(self):
            pass

    for use in (lambda it: it.update(1.0), lambda it: it.update_many([1]), lambda it: it.fit):
        with pytest.raises(RuntimeError, match=r"has not called SlidingPursuit\.__init__"):
            use(Careless())
