"""The learners pass a sample's time on to their detectors."""

import numpy as np
import pandas as pd
import pytest

from streamstep import BreakDetector, LevelAnomalyDetector, LevelForecaster, LevelTransformer
from support.trading_hours import START, electricity

TIMES, PRICES = electricity(61)
HISTORY = pd.DataFrame({"at": TIMES, "price": PRICES})[:-24]
NOON, EVENING = TIMES[-12], TIMES[-6]  # of a Friday, whose prices are about 40 and 52


def taught(model, history=HISTORY):
    for x in history.to_dict("records"):
        model.learn_one(x)
    return model


def test_the_evening_peak_is_an_anomaly_only_at_noon():
    noon, evening = (
        taught(LevelAnomalyDetector(), HISTORY[:row]).score_one({"at": TIMES[row], "price": 52})
        for row in (1428, 1434)
    )
    assert evening < 0.3 < 0.6 < noon


def test_the_transformers_level_follows_the_cycle_in_rows_and_in_frames():
    by_rows, by_frame = taught(LevelTransformer()), LevelTransformer()
    by_frame.learn_many(HISTORY)
    for time, level in ((NOON, 40), (EVENING, 52)):
        x = {"at": time, "price": 50}
        assert by_rows.transform_one(x) == by_frame.transform_one(x)
        assert by_rows.transform_one(x)["price_level"] == pytest.approx(level, abs=1.5)


def test_the_forecaster_follows_the_cycle():
    model = LevelForecaster()
    for time, price in zip(TIMES[:-24], PRICES, strict=False):
        model.learn_one(price, {"at": time})
    forecast = model.forecast(24, [{"at": time} for time in TIMES[-24:]])
    assert np.abs(forecast - PRICES[-24:]).mean() < 1.3
    assert model.forecast(2) == pytest.approx([40, 40], abs=1.5)


def test_of_two_dates_the_time_must_be_named_unless_one_is_a_key():
    history, detector = HISTORY[:50].assign(expiry=START, price=40), BreakDetector("30d")
    with pytest.raises(ValueError, match="no times"):
        taught(LevelTransformer(detector=detector), history)
    for choice in ({"time": "at"}, {"by": "expiry"}):
        model = taught(LevelTransformer(detector=detector, **choice).clone(), history)
        assert model.transform_one(history.iloc[0].to_dict())["price_age"] == 50
