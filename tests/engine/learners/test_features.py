"""Which features the learners follow, and what the anomaly score heeds."""

from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from streamstep import BreakDetector, LevelAnomalyDetector, LevelTransformer

NOISE = 50 + np.random.default_rng(0).normal(size=500)


def scorer(values, **settings):
    model = LevelAnomalyDetector(detector=BreakDetector(**settings))
    for value in values:
        model.learn_one({"x": value})
    return lambda value: model.score_one({"x": value})


def test_decimals_and_numpys_booleans_are_numbers_in_rows_and_frames():
    rows = [{"a": Decimal("2.5"), "b": np.bool_(True)}] * 3
    model = LevelTransformer()
    model.learn_one(rows[0])
    found = model.transform_one(rows[0])
    assert (found["a_level"], found["b_level"]) == (2.5, 1)
    assert list(LevelTransformer().learn_transform_many(pd.DataFrame(rows))) == list(found)


@pytest.mark.parametrize("by", [None, "key"])
def test_a_frame_with_na_gives_what_its_rows_do(by):
    prices = pd.array([None, *[5] * 20, None, None, *[7] * 5], "Int64")
    frame = pd.DataFrame({"x": prices, "key": pd.array(["a"] * 26 + [None] * 2, "string")})
    model, expected = LevelTransformer(by=by), []
    for values in frame.itertuples(index=False):
        expected.append(model.transform_one(values._asdict()))
        model.learn_one(values._asdict())
    assert expected[25]["x_age"] == 25
    assert LevelTransformer(by=by).learn_transform_many(frame).to_dict("records") == expected


def test_the_score_heeds_the_direction_and_the_least_change():
    assert min(scorer(NOISE)(x) for x in (30, 60, 70)) > 0.6
    rises, large = scorer(NOISE, direction="up"), scorer(NOISE, min_change="30%")
    assert (rises(30), rises(70)) == (0, scorer(NOISE)(70))
    assert (large(60), large(70)) == (0, scorer(NOISE)(70))


def test_a_constant_feature_scores_when_it_moves_until_that_has_held():
    assert [scorer([5] * 20)(x) for x in (5, 5.01, None)] == [0, 1, 0]
    assert [scorer([5] * 20 + [6] * n)(6) for n in (1, 2, 3)] == [1, 1, 0]
    assert scorer([5] * 3)(6) == 0


def test_a_move_is_less_surprising_after_a_long_pause():
    model, start = LevelAnomalyDetector(), datetime(2024, 1, 1)
    for k, x in enumerate((NOISE - 50).cumsum()):
        model.learn_one({"x": x, "time": start + timedelta(seconds=k)})
    soon, late = (
        model.score_one({"x": x + 10, "time": start + timedelta(seconds=499 + pause)})
        for pause in (1, 3600)
    )
    assert late < 0.3 < 0.6 < soon
