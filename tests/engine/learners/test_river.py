import pickle

import numpy as np
import pandas as pd
import pytest
from river import (
    checks,
    compose,
    datasets,
    drift,
    forest,
    linear_model,
    metrics,
    naive_bayes,
    preprocessing,
    time_series,
    tree,
)

from streamstep import BreakDetector, LevelAnomalyDetector, LevelForecaster, LevelTransformer
from streamstep.evaluation import simulate
from streamstep.learners import bank


class LocalAnomalies:
    """Stands in for the credit card data, which River's checks would download."""

    def take(self, n):
        values = simulate("walk", n, seed=0, move="spike", size=8, every=50).values
        other = simulate("white", n, seed=1).values
        return [({"a": values[t], "b": other[t]}, t > 0 and t % 50 == 0) for t in range(n)]


@pytest.mark.parametrize(
    "kind", [BreakDetector, LevelTransformer, LevelAnomalyDetector, LevelForecaster]
)
def test_rivers_own_checks(kind, monkeypatch):
    monkeypatch.setattr(datasets, "CreditCard", LocalAnomalies)
    model = kind()
    assert not model._unit_test_skips()
    checks.check_estimator(model)


def test_a_clone_is_fresh_and_mutate_checks_and_takes_effect():
    values = simulate("white", 3000, seed=0, move="jump").values
    detector = BreakDetector(500, min_change="1%")
    detector.update_many(values[:500])
    assert (detector.clone().n_ticks, detector.clone().min_change) == (0, "1%")
    with pytest.raises(ValueError, match="direction must be"):
        detector.mutate({"direction": "left"})
    with pytest.raises(ValueError, match="not a mutable"):
        detector.mutate({"window": 64})
    detector.mutate({"direction": "down", "false_alarm_period": 10**6})
    assert [found.index for found in detector.update_many(values[500:])] == [2000]


def flipping(n, numeric):
    rng = np.random.default_rng(0)
    for t in range(n):
        x = {"a": rng.random(), "b": rng.random()}
        y = 10 * (x["a"] if t < n // 2 else 3 - x["a"]) + rng.normal(scale=0.5)
        yield x, y if numeric else (x["a"] > 0.5) == (t < n // 2)


def late_score(model, numeric):
    metric = metrics.MAE() if numeric else metrics.Accuracy()
    for t, (x, y) in enumerate(flipping(3000, numeric)):
        if t >= 2200:
            metric.update(y, model.predict_one(x))
        model.learn_one(x, y)
    return metric.get()


@pytest.mark.parametrize(
    ("make", "numeric"),
    [
        (lambda d: drift.DriftRetrainingClassifier(naive_bayes.GaussianNB(), d), False),
        (lambda d: forest.ARFClassifier(3, drift_detector=d, warning_detector=d, seed=0), False),
        (
            lambda d: forest.ARFRegressor(
                3, drift_detector=d, warning_detector=d, leaf_prediction="mean", seed=0
            ),
            True,
        ),
        (
            lambda d: tree.HoeffdingAdaptiveTreeRegressor(
                50, drift_detector=d, drift_window_threshold=50, leaf_prediction="mean", seed=0
            ),
            True,
        ),
    ],
    ids=["retraining", "ARFClassifier", "ARFRegressor", "HATR"],
)
def test_a_model_recovers_from_drift_thanks_to_the_detector(make, numeric):
    deaf = BreakDetector(min_change=1e9)
    helped, alone = late_score(make(BreakDetector()), numeric), late_score(make(deaf), numeric)
    assert helped < 0.7 * alone if numeric else 1 - helped < 0.7 * (1 - alone)


def frame():
    prices = [
        simulate("white", 300, seed=k, move="jump", every=200).values + 50 * k for k in (0, 1)
    ]
    table = pd.DataFrame({"symbol": ["a", "b"] * 300, "price": np.column_stack(prices).ravel()})
    table.loc[[0, 77], "price"] = [np.nan, 1e9]
    return table.set_axis(range(1000, 1600))


def test_features_by_key():
    transformer = LevelTransformer(by="symbol")
    transformer.learn_many(frame())
    features = transformer.transform_one({"symbol": "b", "price": 65, "note": "text"})
    expected = {"price_level": 60, "price_residual": 5, "price_age": 100, "price_step": 10}
    assert features == pytest.approx(expected, abs=1.2)
    assert features["price_age"] == 100
    assert list(transformer.transform_one({"symbol": "new", "price": 3}).values()) == [3, 0, 0, 0]


def test_the_mini_batch_forms_equal_row_by_row():
    table = frame()
    one, many, rolling = (LevelTransformer("price", "symbol") for _ in range(3))
    rows = []
    for x in table.to_dict("records"):
        rows.append(one.transform_one(x))
        one.learn_one(x)
    many.learn_many(table)
    features = rolling.learn_transform_many(table)
    assert features.to_dict("records") == rows
    assert features.index.equals(table.index)
    assert np.isfinite(features).all(axis=None)
    assert features["price_level"].max() < 70  # the spike never became the level
    assert many.transform_many(table.copy()).equals(one.transform_many(table))


def test_a_pipeline_learns_pickles_and_mutates():
    model = LevelTransformer() | compose.Select("x_level") | linear_model.BayesianLinearRegression()
    truth = np.repeat([10.0, 20.0], 300)
    for x, y in zip(truth + simulate("white", 600, seed=0).values, truth, strict=True):
        model.learn_one({"x": x}, y)
    model = pickle.loads(pickle.dumps(model))
    assert model.predict_one({"x": 22.0}) == pytest.approx(20, abs=0.5)
    model.mutate({"LevelTransformer": {"detector": {"direction": "up"}}})
    for _ in range(10):
        model.learn_one({"x": np.random.default_rng(_).normal()}, 0)
    assert model["LevelTransformer"].transform_one({"x": 0})["x_step"] > 0


def test_the_longest_idle_stream_is_forgotten_past_the_limit(monkeypatch):
    monkeypatch.setattr(bank, "MOST_STREAMS", 2)
    transformer = LevelTransformer(by="k")
    for key in "abac":
        transformer.learn_one({"k": key, "x": 1})
    assert [transformer.transform_one({"k": key, "x": 1})["x_age"] for key in "abc"] == [2, 0, 1]


def test_anomalies_outscore_all_else_even_across_breaks():
    values = simulate("walk", 3000, seed=0, move="spike", size=15, every=300).values
    values[1000:] += 100
    model = compose.Select("x") | LevelAnomalyDetector()
    flagged = []
    for t, value in enumerate(values):
        if model.score_one({"x": value}) > 0.5:
            flagged.append(t)
        model.learn_one({"x": value})
    assert set(flagged) == {*range(300, 3000, 300), 1000, 1001, 1002}


@pytest.mark.parametrize(("kind", "best"), [("white", 0.8), ("walk", 0.8 * 2**0.5)])
@pytest.mark.filterwarnings("ignore:`time_series.evaluate` is deprecated")
def test_forecasts_come_near_the_best_possible(kind, best):
    """E|N(0, 1)| is 0.8, and River asks for a forecast before it teaches the latest value."""
    values = simulate(kind, 3000, seed=0, move="jump", every=1000).values
    dataset = [({}, y) for y in values]
    scores = time_series.evaluate(dataset, LevelForecaster(), metrics.MAE(), horizon=1)
    assert scores.get()[0] == pytest.approx(best, abs=0.06)


def test_the_forecaster_ends_a_pipeline():
    model = preprocessing.StandardScaler() | LevelForecaster()
    model["LevelForecaster"].learn_one(7.0)
    assert model.forecast(horizon=2, xs=[{}, {}]) == [7.0, 7.0]
