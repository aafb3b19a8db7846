"""False alarm periods in calendar time."""

import numpy as np
import pytest

from streamstep import BreakDetector
from streamstep.detection.settings import period_of, period_text
from streamstep.evaluation import simulate
from support.trading_hours import DAY, HOUR, MINUTE, START, every, sessions


@pytest.mark.parametrize(
    ("period", "pause"), [("2y", DAY), ("90d", HOUR), ("8h", MINUTE), ("1.5w", 5 * MINUTE)]
)
def test_the_promise_holds_at_any_rate_of_ticks(period, pause):
    values, times = simulate("white", 200_000, seed=0).values, every(pause, 200_000)
    periods = (times[-1] - times[0]).astype(float) / period_of(period)[1]
    assert len(BreakDetector(period).update_many(values, times)) == pytest.approx(periods, rel=0.35)


def test_nights_and_weekends_count_as_time():
    times, _ = sessions(200)
    detector = BreakDetector("4w")
    detector.update_many(simulate("walk", len(times), seed=0).values, times)
    assert detector._period_in_ticks() == pytest.approx(20 * 48, rel=0.1)


def test_a_change_of_rate_is_followed():
    times = START + np.repeat([HOUR, MINUTE], [2000, 200_000]).cumsum()
    detector = BreakDetector("10d")
    detector.update_many(simulate("walk", len(times), seed=0).values, times)
    assert detector._period_in_ticks() == pytest.approx(10 * 1440, rel=0.1)


def test_without_times_it_is_an_error_that_takes_no_tick():
    detector = BreakDetector("2y")
    for feed in (
        detector.update,
        lambda x: detector.update_many([x]),
        lambda x: detector.follow([x]),
    ):
        with pytest.raises(ValueError, match="calendar time, but the ticks have no times"):
            feed(1.0)
    assert detector.n_ticks == 0
    detector.update(1.0, START)
    detector.update(2.0)  # one missing time is not the lack of all
    assert detector.n_ticks == 2


@pytest.mark.parametrize("period", ["2", "2 years", "y", "-1d", "0s", "1e3d", "2Y", "9999999y", ""])
def test_other_text_is_refused(period):
    with pytest.raises(ValueError, match="false_alarm_period must be"):
        BreakDetector(period)


def test_it_is_kept_and_can_be_changed():
    values, detector = simulate("walk", 500, seed=0).values, BreakDetector("2y")
    detector.update_many(values, every(DAY, 500))
    assert detector.clone().false_alarm_period == "2y"
    assert BreakDetector.from_bytes(detector.to_bytes())._period_in_ticks() == pytest.approx(730.5)
    detector.mutate({"false_alarm_period": 50})
    assert detector._period_in_ticks() == 50


@pytest.mark.parametrize(
    ("seconds", "text"),
    [(0.1, "1s"), (5400, "1.5h"), (8_000_000, "93d"), (4e8, "13y"), (1e20, "1000000y")],
)
def test_a_period_is_written_as_it_is_read(seconds, text):
    assert period_text(seconds, 2) == text
    assert BreakDetector(text).false_alarm_period == text
