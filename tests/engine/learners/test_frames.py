"""The learners with frames and indexes of pandas and polars, and what they say of themselves."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import base, compose

from streamstep import BreakDetector, LevelAnomalyDetector, LevelTransformer, plot_breaks, pursuit
from streamstep.evaluation import evaluate, simulate

PRICES = simulate("white", 400, seed=0, move="jump", size=20, every=70).values + 50
DAYS = pd.date_range("2024-01-01", periods=400, tz="Asia/Tokyo")
TABLE = {"symbol": ["a", "b"] * 200, "price": PRICES.tolist(), "day": list(DAYS.to_pydatetime())}


class Recorder(base.MiniBatchRegressor):
    def __init__(self):
        self.seen = []

    def learn_one(self, x, y):
        self.seen.append(x)

    def learn_many(self, X, y):
        self.seen += X.to_dict("records")

    predict_one = predict_many = None


def test_a_mini_batch_pipeline_sees_the_features_of_one_row_at_a_time():
    table = pd.DataFrame(TABLE)
    one, many = (
        compose.Pipeline(LevelTransformer(by="symbol", deviations=True), Recorder())
        for _ in range(2)
    )
    for x in table.to_dict("records"):
        one.learn_one(x, 0)
    for start in range(0, 400, 150):
        many.learn_many(table[start : start + 150], table["price"][start : start + 150])
    assert many["Recorder"].seen == one["Recorder"].seen
    assert len({x["price_step"] for x in many["Recorder"].seen}) > 4


@pytest.mark.parametrize("library", [pd, pl])
def test_either_library_and_text_whose_first_cell_is_missing(library):
    table = library.DataFrame(TABLE | {"note": [None] + ["text"] * 399})
    transformer, one, expected = LevelTransformer(by="symbol"), LevelTransformer(by="symbol"), []
    for cells in zip(*TABLE.values(), strict=True):
        one.learn_one(x := dict(zip(TABLE, cells, strict=True)))
        expected.append(one.transform_one(x))
    transformer.learn_many(table)
    assert b"text" not in pickle.dumps(transformer)
    assert transformer.transform_many(table).equals(library.DataFrame(expected))
    assert type(transformer.learn_transform_many(table)) is library.DataFrame


@pytest.mark.parametrize("kind", [LevelTransformer, LevelAnomalyDetector])
def test_a_misspelt_feature_is_named_beside_those_that_came(kind):
    model = kind(on="prise")
    with pytest.warns(UserWarning, match=r"'prise' is not among the features \['price'\]") as said:
        [model.learn_one({"price": 1}) for _ in range(3)]
    assert len(said) == 1


def test_the_step_in_deviations_is_bounded_and_fades_on_a_walk():
    values = simulate("walk", 1400, seed=1).values + 40 * (np.arange(1400) >= 1000)
    features = LevelTransformer(detector=BreakDetector(1e6), deviations=True).learn_transform_many(
        pd.DataFrame({"x": values})
    )
    step = features["x_step_deviations"]
    assert (step[999], step[1010]) == (0, 5)
    assert step[1399] == pytest.approx(40 / 400**0.5, rel=0.2)


@pytest.mark.parametrize("window", [64, 4096])
@pytest.mark.parametrize("time", [None, DAYS[0]])
def test_the_memory_figure_is_near_what_is_allocated(window, time):
    transformer = LevelTransformer(by="k", detector=BreakDetector(window=window))
    tracemalloc.start()
    for key in range(100):
        transformer.learn_one({"k": key, "x": 1.0} | ({"t": time} if time else {}))
    allocated = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert transformer._raw_memory_usage == pytest.approx(allocated, rel=0.15)


def test_a_datetime_index_gives_the_times():
    series, timed = pd.Series(PRICES, DAYS), BreakDetector("30y")
    breaks = timed.clone().update_many(PRICES, DAYS)
    assert timed.clone().update_many(series) == breaks != []
    assert timed.clone().follow(series) == timed.clone().follow(PRICES, DAYS)
    assert evaluate(timed, series, []).alarms == [each.detected_index for each in breaks]
    for axes in (plot_breaks(series, breaks), pursuit(series).plot()):
        assert axes.lines[0].get_xdata()[0] == np.datetime64("2024-01-01")
