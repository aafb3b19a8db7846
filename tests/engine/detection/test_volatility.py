import pickle

import numpy as np
import pytest
from river import checks

from streamstep import BreakDetector, SnapshotError, VolatilityDetector
from streamstep.evaluation import simulate
from support.trading_hours import MINUTE, every, walk

T = np.arange(3000)


@pytest.mark.parametrize(("factor", "within"), [(3, 30), (1 / 3, 50), (50, 10)])
@pytest.mark.parametrize("timed", [False, True])
def test_a_change_is_reported_once_soon_and_in_deviations(factor, within, timed):
    times, right = every(MINUTE, len(T)) if timed else None, 0
    for seed in range(100):
        prices = walk(2 * np.where(T < 2000, 1, factor), seed)
        episodes = VolatilityDetector(1e5).follow(prices, times)
        first, last = episodes[0], episodes[-1]
        right += (
            2000 <= first.opened_index == last.opened_index <= 2000 + within
            and last.before == pytest.approx(2, rel=0.15)
            and last.after == pytest.approx(2 * factor, rel=0.25)
        )
    assert right >= 80


# Where prices often repeat, only the ticks that change count towards the period.
@pytest.mark.parametrize(
    ("noise", "changing"),
    [
        *((noise, 1) for noise in ("white", "heavy", "ar1", "walk", "heavy-walk")),
        *(("bounce", 0.6), ("stale", 0.2)),
    ],
)
@pytest.mark.parametrize("move", [None, "jump", "spike"])
def test_the_false_alarm_promise_holds_with_jumps_and_spikes_too(noise, changing, move):
    values = simulate(noise, 200_000, seed=0, move=move, size=30).values
    assert 0.2 * changing <= len(VolatilityDetector(2000).update_many(values)) / 100 <= 1.5


def test_the_usual_volatile_open_is_none_after_the_first_day():
    times = every(MINUTE, 1440 * 10)
    seasonal_scale = np.where(np.arange(len(times)) % 1440 // 60 == 9, 4, 1)

    def later(clock):
        found = (
            VolatilityDetector(1e5, clock=clock).update_many(walk(seasonal_scale, s), times)
            for s in range(5)
        )
        return sum(each.index > 1440 for breaks in found for each in breaks)

    assert later(clock=True) <= 8 < 45 <= later(clock=False)


@pytest.mark.parametrize(
    "values",
    [
        [7.0] * 500,
        np.arange(3000) * 0.1,
        [1, 2] * 500,
        [None, np.inf, 1e300] * 50,
        [5] * 200 + [9] * 200,
    ],
)
def test_streams_with_no_noise_have_no_alert_and_do_not_blind_it(values):
    detector = VolatilityDetector()
    assert detector.follow(values) == []
    assert detector.update_many(walk(np.where(T < 2000, 1, 9)))[-1].after > 4


def test_a_frozen_price_is_no_calm_and_hides_no_storm():
    for seed in range(10):
        prices = walk(np.where(T < 2000, 1, 4), seed)
        frozen = np.insert(prices, 1000, [prices[999]] * 1000)
        (found,) = VolatilityDetector(1e6).update_many(frozen)
        assert found.index == pytest.approx(3000, abs=15)


def test_one_by_one_with_restarts_is_as_all_at_once():
    prices, times = walk(np.where(T // 500 % 2, 4, 1)), every(MINUTE, len(T))
    detector, found, warned = VolatilityDetector("30d", window=256), [], 0
    whole = detector.clone()
    for k, (price, time) in enumerate(zip(prices, times, strict=True)):
        detector.update(price, time)
        if k % 97 == 0 or detector.drift_detected:
            detector = pickle.loads(pickle.dumps(detector))
        found += [detector.last_break] * detector.drift_detected
        warned += detector.warning_detected
    assert found == whole.update_many(prices, times)
    assert [each.after > each.before for each in found] == [True, False, True, False, True]
    assert warned > 0
    assert (detector.to_bytes(), detector.episode) == (whole.to_bytes(), whole.episode)


def test_it_is_a_river_estimator_and_refuses_what_it_cannot_take():
    checks.check_estimator(VolatilityDetector())
    with pytest.raises(ValueError, match="the ticks have no times"):
        VolatilityDetector("2y").update(1.0)
    with pytest.raises(SnapshotError, match="not a streamstep volatility detector"):
        VolatilityDetector.from_bytes(BreakDetector().to_bytes())
