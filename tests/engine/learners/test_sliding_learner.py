"""`SlidingPursuit` as a transformer and a forecaster."""

import itertools
import pickle
from datetime import date
from decimal import Decimal

import numpy as np
import pytest
from river import checks, compose, evaluate, linear_model, metrics, optim, time_series

from streamstep import SlidingPursuit, pursuit
from streamstep.evaluation import simulate
from streamstep.fitting import sliding

VALUES = simulate("white", 1500, seed=0, move="jump", size=6, every=200, spacing="random").values


@pytest.mark.parametrize("n_atoms", [10, None])
def test_rivers_checks_of_a_transformer(n_atoms):
    checks.check_estimator(SlidingPursuit(32, n_atoms))


def test_rivers_checks_of_a_forecaster():
    """River picks them by a base class that is slow to import, so they are called here."""
    dataset = [({"t": t}, y) for t, y in enumerate(VALUES[:30])]
    checks.time_series.check_learn_one(SlidingPursuit(), dataset)
    checks.time_series.check_forecast(SlidingPursuit(), dataset)


def test_the_features_are_those_of_the_batch_pursuit_of_the_values_before():
    model = SlidingPursuit(300, None)
    for t, value in enumerate(VALUES):
        if t % 50 == 49:
            past = VALUES[max(0, t - 300) : t]
            fit = pursuit(past)
            level, edge = fit.levels[-1], [0, *fit.breaks][-1]
            step = level - fit.levels[-2] if fit.breaks else 0
            expected = level, value - level, len(past) - edge, step, len(fit.breaks)
            assert list(model.transform_one({"x": value}).values()) == pytest.approx(expected)
            assert model.forecast(2) == pytest.approx([level] * 2)
        model.learn_one({"x": value})


@pytest.mark.filterwarnings("ignore:.*time_series.evaluate:DeprecationWarning")
def test_its_forecasts_beat_the_last_value_and_not_the_noise():
    """The noise alone gives 0.80, and the last value 1.13. Anything under 0.8 would be a leak."""
    dataset = [({"other": -y}, y) for y in VALUES]
    scores = time_series.evaluate(dataset, SlidingPursuit(300, None), metrics.MAE(), horizon=2)
    assert all(0.78 < score < 0.95 for score in scores.get())


def test_in_a_pipeline_it_helps_to_predict_the_next_value():
    dataset = [({"x": x}, y) for x, y in itertools.pairwise(VALUES)]

    def score(*steps):
        model = linear_model.LinearRegression(optim.SGD(0.003))
        for step in steps:
            model = step | model
        return evaluate.progressive_val_score(dataset, model, metrics.MAE()).get()

    assert 0.78 < score(compose.Select("x_level"), SlidingPursuit(300, None)) < 0.9 * score()


def test_every_way_of_giving_a_value():
    model = SlidingPursuit(10, 0)
    model.learn_one(1)
    model.learn_one(x=2)
    model.learn_one({"a": 3})
    model.learn_one({"b": 4})
    model.learn_one(5, {"a": 0})
    model.learn_one(6, None)
    model.learn_one(y=7)
    model.learn_one(y=None, x={"a": 0})
    model.learn_one(None, {"a": 0})
    assert (model.fit.values.tolist(), model.n_missing) == ([1, 2, 3, 4, 5, 6, 7, 7, 7], 2)


def test_each_number_of_a_sample_has_its_own_fit_which_a_pickle_keeps():
    model = SlidingPursuit(50, None)
    assert model.forecast(1) == [0]
    for t in range(30):
        numbers = {"a": Decimal(5 if t < 20 else 7), "b": np.bool_(t >= 10)}
        model.learn_one({"day": date(2020, 1, 1), "name": "oil"} | numbers)
    model.learn_one({"b": None})
    model = pickle.loads(pickle.dumps(model))
    found = model.transform_one({"b": None, "a": 8, "new": 3, "name": "oil"})
    assert list(found.values()) == [1, 0, 21, 1, 1, 7, 1, 10, 2, 1, 3, 0, 0, 0, 0]
    assert model.forecast(1) == [7]


def test_too_many_features_and_a_lone_text_are_refused(monkeypatch):
    monkeypatch.setattr(sliding, "MOST_FEATURES", 2)
    with pytest.raises(ValueError, match="feature 'c' is one more than the 2 allowed"):
        SlidingPursuit().learn_one({"a": 1, "b": 1, "c": 1})
    with pytest.raises(TypeError, match="feature 'a' is 'oil', which is not a number"):
        SlidingPursuit().learn_one({"a": "oil"})
