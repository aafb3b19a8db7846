"""Predict the daily change of a pump price, which follows a simulated wholesale price slowly."""

import numpy as np
from river import compose, evaluate, linear_model, metrics, preprocessing

from streamstep import LevelTransformer


def stream(days=6000):
    rng = np.random.default_rng(2)
    shocks = (rng.random(days) < 1 / 150) * rng.normal(0, 8, days)
    wholesale = 100 + (shocks + rng.normal(0, 0.5, days)).cumsum()
    pump = wholesale[0]
    for price in wholesale.tolist():
        change = 0.03 * (price - pump) + rng.normal(0, 0.05)
        pump += change
        yield {"price": price}, change


def price():
    return compose.Select("price") | preprocessing.StandardScaler()


# The step is 0 until the first break, which a scaler then blows up. This one needs none.
step = LevelTransformer(deviations=True) | compose.Select("price_step_deviations")
features = {
    "the price alone": price(),
    "with all four features, scaled": LevelTransformer() | preprocessing.StandardScaler(),
    "with the step in deviations": price() + step,
}
for name, made in features.items():
    model = made | linear_model.LinearRegression()
    print(f"{name}: {evaluate.progressive_val_score(stream(), model, metrics.RMSE())}")
