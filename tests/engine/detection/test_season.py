"""A cycle whose length is stated."""

import numpy as np
import pandas as pd
import pytest

from streamstep import BreakDetector, LevelAnomalyDetector, LevelForecaster, PanelDetector

T = np.arange(3200)
DAYS = pd.bdate_range("1965-01-01", periods=3200)


def wave(length, size):
    return size * np.sin(2 * np.pi * T / length)


def share_found(make, times=None, **settings):
    """Of steps at tick 3,000: those that are told within 20 ticks, and alone since tick 1,500."""
    hits = []
    for seed in range(20):
        found = BreakDetector(1e5, **settings).update_many(make(np.random.default_rng(seed)), times)
        late = [each.detected_index for each in found if each.detected_index >= 1500]
        hits.append(len(late) == 1 and 3000 <= late[0] < 3020)
    return np.mean(hits)


@pytest.mark.parametrize(
    ("season", "pattern"),
    [
        (100, wave(100, 5)),
        (100, 20.0 * (T % 100 < 37)),
        (2, 20.0 * (T % 2)),
        (52.18, wave(52.18, 20)),
        ("1y", 20 * np.sin(2 * np.pi * DAYS.day_of_year.to_numpy() / 365.25)),
    ],
)
def test_a_step_under_a_season_is_found_only_if_that_is_stated(season, pattern):
    def make(rng):
        return pattern + rng.normal(size=3200) + 3 * (T >= 3000)

    times = DAYS if season == "1y" else None
    assert share_found(make, times, season=season) >= 0.9
    assert share_found(make, times) <= 0.2


def test_a_walk_is_not_given_last_years_wandering():
    def make(rng):
        return rng.normal(size=3200).cumsum() + 9 * (T >= 3000)

    assert share_found(make, DAYS, season="1y") >= 0.85


def test_levels_are_given_without_it_and_the_learners_add_it_back():
    values = 50 + wave(40, 9) + 0.1 * np.random.default_rng(0).normal(size=3200)
    found = BreakDetector(season=40).update_many(values + 2 * (T >= 3010))[-1]
    assert (found.index, found.before, found.after) == pytest.approx((3010, 50, 52), abs=0.3)
    forecaster = LevelForecaster(BreakDetector(season=40))
    scorer = LevelAnomalyDetector(detector=BreakDetector(season=40))
    for value in values[:3010]:
        forecaster.learn_one(value)
        scorer.learn_one({"x": value})
    assert forecaster.forecast(40) == pytest.approx(50 + wave(40, 9)[3010:3050], abs=0.2)
    assert scorer.score_one({"x": 59}) < 0.3 < 0.9 < scorer.score_one({"x": 50})


def test_a_panel_takes_it_too():
    noise = np.random.default_rng(0).normal(size=(3200, 4))
    prices = noise + 20.0 * (T % 50 < 20)[:, None] + 5 * (T >= 3010)[:, None]
    found = PanelDetector(1e5, season=50).update_many(prices)
    assert [(each.kind, each.index) for each in found if each.index > 1500] == [("common", 3010)]


@pytest.mark.parametrize("season", [30, 1000, "1y"])
def test_a_snapshot_goes_on_alike_with_missing_ticks_and_times(season):
    values = wave(30, 9) + np.random.default_rng(0).normal(size=3200) + 30 * (T // 700 % 2)
    values[::17], times = np.nan, DAYS.where(T % 23 != 5)
    whole, resumed, found = BreakDetector(season=season), BreakDetector(season=season), []
    for k in range(0, 3200, 160):
        resumed = BreakDetector.from_bytes(resumed.to_bytes())
        found += resumed.follow(values[k : k + 160], times[k : k + 160])
    assert len(found) >= 4
    assert (found, resumed.to_bytes()) == (whole.follow(values, times), whole.to_bytes())


def test_faults_name_the_setting():
    for season in 1, 0, -5, float("nan"), "soon", "0s":
        with pytest.raises(ValueError, match="season must be"):
            BreakDetector(season=season)
    with pytest.raises(ValueError, match="season is in calendar time, but the ticks have no times"):
        BreakDetector(season="1y").update(1.0)
    with pytest.raises(ValueError, match="season is in calendar time"):
        PanelDetector(season="1y").update([1.0, 2.0])
