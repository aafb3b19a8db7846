import dataclasses
import decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamstep import BreakDetector
from streamstep.evaluation import NOISES, simulate


def jumpy(kind="white", n=3000, seed=0):
    return simulate(
        kind, n, seed=seed, move="jump", size=0.4 if kind == "errors" else 15, every=400
    )


def one_by_one(detector, values):
    found = []
    for value in values:
        detector.update(value)
        if detector.drift_detected:
            found.append(detector.last_break)
    return found


@pytest.mark.parametrize("kind", NOISES)
def test_update_many_equals_update(kind):
    values = jumpy(kind).values
    values[::97] = np.nan
    bulk, single = BreakDetector(), BreakDetector()
    found = bulk.update_many(values)
    assert found
    assert found == one_by_one(single, values)
    assert bulk.to_bytes() == single.to_bytes()


def test_it_is_causal():
    values = jumpy().values
    found = BreakDetector().update_many(values)
    for count, each in enumerate(found):
        assert BreakDetector().update_many(values[: each.detected_index]) == found[:count]
        assert BreakDetector().update_many(values[: each.detected_index + 1]) == found[: count + 1]


@pytest.mark.parametrize("kind", ["white", "walk", "garch"])
@pytest.mark.parametrize(
    ("level", "scale", "offset"),
    [(0, 1e-9, 0), (0, 1e9, 0), (0, -1, 0), (1e4, 1, 1e9), (1e4, 1, -7.5), (1e4, 1, -2e4)],
)
def test_units_do_not_matter(kind, level, scale, offset):
    """Nor do offsets, unless the price moves by so large a share that its noise could follow it."""
    values = level + jumpy(kind).values
    plain, other = (BreakDetector().update_many(x) for x in (values, values * scale + offset))
    assert [b.detected_index for b in other] == [b.detected_index for b in plain]


def test_missing_ticks_are_counted_and_keep_their_place():
    values = jumpy(n=500).values.tolist()
    values[100:100] = [None, np.nan, np.inf, -np.inf, pd.NA, 10**400]
    for run in (BreakDetector.update_many, one_by_one):
        detector = BreakDetector()
        assert [b.index for b in run(detector, values)] == [406]
        assert (detector.n_ticks, detector.n_missing) == (506, 6)


extremes = st.sampled_from([0.0, 1.0, 5e-324, 1e-200, 1e15, -1e140, 1e140])
runs = st.lists(st.tuples(st.floats() | extremes, st.integers(1, 40)), max_size=40)


@given(runs, st.sampled_from(["auto", "white"]), st.integers(0, 8))
def test_no_input_poisons_the_state(runs, noise, patience):
    detector = BreakDetector(window=32, noise=noise, patience=patience)
    for found in detector.update_many([value for value, count in runs for _ in range(count)]):
        assert 0 <= found.detected_index - found.index < 32
        assert np.isfinite([found.before, found.after]).all()
        assert found.before != found.after
        assert 1 <= found.score <= 1e6
    snapshot = detector.to_bytes()  # reading it back checks that every number is finite
    assert BreakDetector.from_bytes(snapshot).to_bytes() == snapshot


@pytest.mark.parametrize("value", [3, True, np.float32(2), np.bool_(True), decimal.Decimal("1.5")])
def test_takes_any_kind_of_number(value):
    detector = BreakDetector()
    detector.update(value)
    assert detector.fit.values.tolist() == [float(value)]


def test_text_is_refused_and_changes_nothing():
    detector = BreakDetector()
    with pytest.raises(TypeError, match="tick 0 is 'abc'"):
        detector.update("abc")
    with pytest.raises(TypeError, match=r"values\[1\] is 'abc'"):
        detector.update_many([1, "abc"])
    assert detector.n_ticks == 0


def test_a_break_is_immutable():
    found = BreakDetector().update_many(jumpy().values)[0]
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.index = 0


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, [400, 800, 1200]),
        ({"direction": "up"}, [400, 1200]),
        ({"direction": "down"}, [800]),
        ({"min_change": 15}, [800, 1200]),
        ({"min_change": "25%"}, [1200]),
        ({"min_change": "60%"}, []),
    ],
)
def test_filters(settings, expected):
    values = np.repeat([100, 110, 90, 130], 400) + simulate("white", 1600, seed=1).values
    assert [b.index for b in BreakDetector(1e6, **settings).update_many(values)] == expected


def test_a_slide_that_is_noticed_early_is_reported_once_it_reaches_min_change():
    values = simulate("walk", 800, seed=0).values + 3 * np.clip(np.arange(800) - 599, 0, 50)
    (early,) = BreakDetector().update_many(values)
    (late,) = BreakDetector(min_change=100).update_many(values)
    assert early.after - early.before < 100 <= late.after - late.before < 110
    assert (late.kind, late.index) == ("slide", pytest.approx(600, abs=1))
    assert late.before == values[late.index - 1]


def test_white_noise_alerts_whenever_a_walk_leaves_its_level():
    walk = simulate("walk", 10_000, seed=0).values
    assert len(BreakDetector(noise="white").update_many(walk)) > 100
    assert len(BreakDetector().update_many(walk)) <= 3


# Heavy tails and slow noise are met with caution, which gives fewer alarms but must give some.
@pytest.mark.parametrize(
    ("kind", "least", "most"),
    [
        ("white", 0.5, 1.5),
        ("walk", 0.5, 2),
        ("ar1", 0.01, 2),
        ("bounce", 0.3, 2),
        ("stale", 0.1, 3),
        ("heavy", 0.05, 3),
        ("heavy-walk", 0.3, 3),
        ("garch", 0.5, 3),
        ("errors", 0.05, 3),
    ],
)
def test_false_alarms_keep_the_promise(kind, least, most):
    alarms = BreakDetector().update_many(simulate(kind, 1_000_000, seed=1).values)
    assert least <= len(alarms) / 100 <= most


@pytest.mark.parametrize("period", [500, 100_000])
@pytest.mark.parametrize("noise", ["auto", "white"])
def test_the_period_sets_the_rate(period, noise):
    values = simulate("white", max(500_000, 50 * period), seed=2).values
    alarms = BreakDetector(period, noise=noise).update_many(values)
    assert 0.3 <= len(alarms) * period / len(values) <= 1.7


@pytest.mark.parametrize("size", [1, 3, 30])
def test_a_warning_comes_before_each_drift_and_is_cleared_by_it(size):
    detector, warnings, drifts = BreakDetector(), [], 0
    for value in simulate("white", 10_000, seed=0, move="jump", size=size).values:
        detector.update(value)
        if detector.drift_detected:
            drifts += 1
            assert warnings[-1]
            assert not detector.warning_detected
        warnings.append(detector.warning_detected)
    assert drifts >= 9
    assert np.mean(warnings) < 0.15


def test_fit_is_the_step_function_over_the_window():
    values = jumpy(n=500).values
    values[450], values[460] = 1e9, np.nan
    detector = BreakDetector(window=200)
    assert detector.fit.levels == []
    detector.update_many(values)
    assert detector.fit.breaks == [100]
    assert detector.fit.levels == pytest.approx([0, 15], abs=0.3)


@pytest.mark.parametrize(
    "settings",
    [
        {"false_alarm_period": 0},
        {"false_alarm_period": np.nan},
        {"false_alarm_period": "often"},
        {"window": 3},
        {"window": 64.0},
        {"min_change": -1},
        {"min_change": "much"},
        {"min_change": None},
        {"direction": "sideways"},
        {"noise": "pink"},
        {"patience": -1},
        {"patience": 101},
    ],
)
def test_a_bad_setting_is_named(settings):
    with pytest.raises((TypeError, ValueError), match=f"{next(iter(settings))} must be"):
        BreakDetector(**settings)


@pytest.mark.parametrize(("direction", "warned"), [("up", True), ("down", False)])
def test_a_warning_heeds_the_direction(direction, warned):
    detector = BreakDetector(direction=direction)
    detector.update_many([*simulate("white", 300, seed=0).values, 30])
    assert detector.warning_detected == warned
