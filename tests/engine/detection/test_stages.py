"""Each stage by itself, as its section of the snapshot shows it."""

from datetime import UTC, date, datetime, timedelta, timezone

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from streamstep import BreakDetector
from streamstep.evaluation import simulate
from streamstep.packing import unpack_prices, unpack_times


def sections(values, times=None, **settings):
    detector = BreakDetector(**settings)
    detector.update_many(values, times)
    return detector._pipeline.save()


def window(state):
    return unpack_prices(state["window"]["values"])


def white(n=5000):
    return simulate("white", n, seed=0).values


def test_each_stage_has_a_named_section():
    assert {"screen", "noise", "scan", "rise", "fall", "filters"} < sections([]).keys()


def test_a_long_atoms_sum_is_kept_while_the_thresholds_change():
    values = simulate("errors", 4_000_000, seed=2026).values
    values[0] = 0.5  # so that they are taken for prices, whose jump threshold swings widely
    assert len(BreakDetector(100_000).update_many(values)) < 2 * 40
    assert 0 < len(BreakDetector(2000).update_many(values)) < 2 * 2000


def test_the_screen_holds_outlying_ticks_from_all_later_stages():
    before, during = sections(white(300)), sections([*white(300), 50, np.nan, 51])
    assert during["screen"]["held"] == [[300, 50, 1], [302, 51, 1]]
    assert all(during[stage] == before[stage] for stage in ("noise", "scan", "window", "rise"))


def test_the_screen_sets_aside_spikes_missing_ticks_and_stale_repeats():
    state = sections([*white(300), 50, 0.1, np.inf, 0.2, 0.2, 0.2, 0.2, 0.3])
    assert np.isnan(window(state)[300:]).tolist() == [1, 0, 1, 0, 0, 1, 1, 0]
    assert (state["screen"]["n_spikes"], state["screen"]["n_missing"]) == (1, 1)


def test_the_screen_learns_how_often_the_price_changes():
    state = sections(simulate("stale", 5000, seed=0).values)
    assert state["screen"]["activity"] == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize(("ma", "ar"), [(0, 0), (0, 0.5), (0.75, 1), (0.3, 1), (0, 1), (-0.3, 1)])
def test_the_noise_model_finds_the_predictor_and_the_variance(ma, ar):
    noise = sections(lfilter([3, -3 * ma], [1, -ar], white()))["noise"]
    assert noise["predictors"]["steady"] == (ar < 1)
    name, right = ("correlation", ar) if ar < 1 else ("gain", 1 - ma)
    assert noise["predictors"][name] == pytest.approx(right, abs=0.06)
    variance = noise["variance"]["slow"] * noise["proportion"]["factor"] ** 2
    assert variance == pytest.approx(9, rel=0.15)


@pytest.mark.parametrize(("kind", "low", "high"), [("walk", 0, 0.15), ("garch", 0.4, 1)])
def test_the_variance_leans_on_recent_ticks_only_if_volatility_clusters(kind, low, high):
    variance = sections(simulate(kind, 10_000, seed=0).values)["noise"]["variance"]
    assert low <= variance["clustering"] <= high


@pytest.mark.parametrize("kind", ["white", "ar1", "walk", "bounce", "garch"])
def test_errors_have_a_variance_of_about_1(kind):
    """A little under it, since the forecast follows volatility up sooner than down."""
    tails = sections(simulate(kind, 20_000, seed=0).values)["noise"]["tails"]
    assert 0.85 < tails["means"][0] < 1.05


def least_jumps(values, **settings):
    scan = sections(values, **settings)["scan"]
    return [scan["intercepts"][k] + scan["slopes"][k] for k in (0, 8)]


def test_the_scans_lines_are_tangents_of_square_roots():
    scan = sections(white(50_000), noise="white")["scan"]
    intercepts, slopes = np.array(scan["intercepts"]), np.array(scan["slopes"])
    assert 4 * intercepts * slopes == pytest.approx(
        [*12.1 + 2.1 * np.array([6, 6, 5, 4, 3, 2, 1, 0])] * 2, 0.01
    )
    assert intercepts / slopes == pytest.approx([*768 ** (np.arange(8) / 8)] * 2)


def test_heavy_tails_raise_the_threshold_of_a_jump_and_skewness_that_of_one_side():
    plain, heavy, errors = (
        simulate(kind, 9000, seed=0).values for kind in ("walk", "heavy-walk", "errors")
    )
    assert min(least_jumps(heavy)) > 1.15 * max(least_jumps(plain))
    rise, fall = least_jumps(errors - 0.5)  # which are then no counts
    skewness = (1 - 2 * 0.1) / (0.1 * 0.9) ** 0.5  # of errors that come one time in ten
    assert rise - fall == pytest.approx(0.06 * 13.9 * skewness, rel=0.3)


def test_a_tick_that_would_make_an_atom_pass_is_held_until_that_outlasts_the_patience():
    state = sections([*white(1000), 0, 0, 4, 4], noise="white")
    assert (state["screen"]["held"], state["screen"]["wait"]) == ([[1003, 4, 1]], 1)
    assert "open" not in state["rise"]


def test_the_episodes_follow_a_move_that_the_filters_do_not_tell():
    fall = sections([*white(1000), -20, -20, -20], direction="up")["fall"]
    assert (fall["extent"]["index"], "open" in fall["reported"]) == (1000, False)


NOON = datetime(2024, 3, 1, 12)


@pytest.mark.parametrize(
    "time",
    [
        NOON,
        NOON.replace(tzinfo=UTC),
        NOON.replace(hour=21, tzinfo=timezone(timedelta(hours=9))),
        np.datetime64("2024-03-01T12"),
        pd.Timestamp("2024-03-01 07:00", tz="America/New_York"),
    ],
)
def test_times_of_any_kind_are_kept_in_utc(time):
    single = BreakDetector()
    for t in (None, time, pd.NaT):
        single.update(1, t)
    expected = np.array([None, NOON, None], "datetime64[us]").tobytes()
    assert unpack_times(single._pipeline.save()["timeline"]["times"]).tobytes() == expected
    for times in ([None, time, None], pd.Series([None, time, None])):
        assert unpack_times(sections([1, 1, 1], times)["timeline"]["times"]).tobytes() == expected


def test_a_date_is_its_midnight_and_a_stream_without_times_keeps_none():
    kept = sections([1], [date(1970, 1, 2)])["timeline"]["times"]
    assert unpack_times(kept).tolist() == [86_400 * 10**6]
    assert sections([1, 2], [None, None]) == sections([1, 2])


@pytest.mark.parametrize(
    ("times", "message"),
    [([NOON], "2 values, but times has shape"), ([NOON, "noon"], r"times\[1\] is 'noon'")],
)
def test_bad_times_are_named_and_change_nothing(times, message):
    detector = BreakDetector()
    with pytest.raises((TypeError, ValueError), match=message):
        detector.follow([1, 2], times)
    with pytest.raises(TypeError, match="the time of tick 0 is 17"):
        detector.update(1, 17)
    assert detector.n_ticks == 0
