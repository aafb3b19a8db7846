"""Forecasts of the level."""

import math
from typing import Any

from river.time_series.base import Forecaster

from streamstep.detection.detector import BreakDetector
from streamstep.learners.bank import checked_detector, pass_on, time_feature
from streamstep.times import Time


class LevelForecaster(Forecaster):
    """Forecasts that a series stays at its current level.

    That is a long mean in steady noise, the last value in a random walk, and between the two in a
    mixture. It moves at once after a break, and not for a spike. Before any value it is 0. It
    follows the detector's `season`, and with times the daily and weekly cycles that it has found.

    Parameters
    ----------
    detector
        Cloned, to follow the series.
    time
        The feature of `x` and `xs` that has the time. By default, their only date or datetime.

    Examples
    --------
    >>> model = LevelForecaster()
    >>> for y in [50] * 20 + [60] * 5:
    ...     model.learn_one(y)
    >>> model.forecast(horizon=3)
    [60.0, 60.0, 60.0]
    """

    time: str | None = None  # a default on the class, since older pickles lack it

    def __init__(self, detector: BreakDetector | None = None, time: str | None = None) -> None:
        self.detector = checked_detector(detector)
        self.time = time
        self._follower = self.detector.clone()

    def learn_one(self, y: float, x: dict[Any, Any] | None = None) -> None:
        self._follower.update(y, self._time_of(x))

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        level = self._follower._prediction()
        if math.isnan(level):
            return [0.0] * horizon
        times = [self._time_of(x) for x in xs or []] + [None] * horizon
        return [level + self._follower._cycles(times[k], ahead=k + 1) for k in range(horizon)]

    def _time_of(self, x: dict[Any, Any] | None) -> Time:
        return x.get(time_feature(x, self.time)) if x else None

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        super().mutate(new_attrs)
        pass_on(self.detector, self._follower)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"detector"}
