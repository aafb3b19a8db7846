"""Streams of 0 and 1, and counts of rare events."""

import numpy as np
import pytest

from streamstep import BreakDetector


def draw(kind, rates, seed=0):
    rng = np.random.default_rng(seed)
    return (rng.poisson(rates) if kind == "counts" else rng.random(len(rates)) < rates) * 1.0


def first_after(values, start, **settings):
    found = BreakDetector(1e6, **settings).update_many(values)
    return next((each for each in found if each.detected_index >= start), None)


@pytest.mark.parametrize("period", [1000, 30_000])
@pytest.mark.parametrize(
    ("kind", "rate"), [("errors", 0.1), ("errors", 0.5), ("errors", 0.95), ("counts", 0.5)]
)
def test_the_promise_is_kept_and_not_by_far(kind, rate, period):
    """Sixty alarms are promised, so chance alone gives a quarter more or fewer."""
    found = BreakDetector(period).update_many(draw(kind, np.full(60 * period, rate)))
    assert 0.3 < len(found) / 60 < 1.5


@pytest.mark.parametrize("kind", ["errors", "counts"])
@pytest.mark.parametrize("rate", [0.0003, 0.002, 0.01])
def test_rare_events_give_fewer_false_alarms_than_promised(kind, rate):
    """They give noise few chances, so the threshold errs on the safe side."""
    assert 0 < len(BreakDetector(1000).update_many(draw(kind, np.full(500_000, rate)))) < 250


@pytest.mark.parametrize("noise", ["auto", "white"])
def test_events_that_come_in_lots_are_not_taken_for_spikes_for_ever(noise):
    detector = BreakDetector(noise=noise)
    found = detector.update_many(100 * draw("errors", np.full(200_000, 0.1)))
    assert 5 < len(found) < 40
    assert detector.n_spikes < 50


@pytest.mark.parametrize(
    ("kind", "before", "after", "within"),
    [
        ("errors", 0, 0.05, 300),
        ("errors", 1, 0.95, 300),
        ("errors", 0.002, 0.05, 400),
        ("errors", 0.1, 0.15, 3000),
        ("errors", 0.1, 0.01, 500),
        ("counts", 0.01, 0.1, 400),
    ],
)
def test_a_change_of_rate_is_found_at_a_long_period(kind, before, after, within):
    """Each wait brings about twice the log likelihood ratio that the period asks for."""
    rates = np.repeat([before, after], [5000, within])
    found = [first_after(draw(kind, rates, seed), 5000) for seed in range(40)]
    sizes = [(each.after - each.before) / (after - before) for each in found if each]
    assert len(sizes) >= 37
    assert 0.9 < np.median(sizes) < 2, "what has just passed looks larger than it is"


@pytest.mark.parametrize("window", [32, 512])
def test_the_window_does_not_limit_how_small_a_step_is_found(window):
    t = np.arange(9000)
    streams = (np.random.default_rng(k).normal(size=9000) + 0.17 * (t >= 5000) for k in range(30))
    found = [first_after(values, 5000, window=window) for values in streams]
    assert sum(each is not None and each.after > each.before for each in found) >= 28
    assert abs(np.median([each.before for each in found if each])) < 0.03


def test_each_step_of_the_rate_is_told_once():
    rates = np.repeat([0.01, 0.1] * 5, 5000)
    found = BreakDetector(1e7).update_many(draw("errors", rates))
    assert [each.detected_index // 5000 for each in found] == list(range(1, 10))
    assert [each.after > each.before for each in found] == [True, False] * 4 + [True]


def test_a_bad_tick_among_counts_is_a_spike_and_runs_of_zeros_are_not_stale():
    values, detector = draw("counts", np.repeat([0.5, 0.0], [3000, 200])), BreakDetector(1e6)
    values[2000] = 1000
    (found,) = detector.update_many(values)
    assert (detector.n_spikes, found.after) == (1, pytest.approx(0, abs=0.1))
    assert 3000 < found.detected_index < 3060


def test_a_snapshot_goes_on_alike():
    values, whole = draw("counts", np.repeat([0.02, 0.3, 0.02], 2000)), BreakDetector()
    expected, resumed, found = whole.follow(values), BreakDetector(), []
    for part in np.split(values, 60):
        resumed = BreakDetector.from_bytes(resumed.to_bytes())
        found += resumed.follow(part)
    assert len(found) >= 4
    assert (found, resumed.to_bytes()) == (expected, whole.to_bytes())
