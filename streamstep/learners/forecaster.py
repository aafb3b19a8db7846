"""Forecasts of the level."""

import math
from typing import Any

from river.time_series.base import Forecaster

from streamstep.detection.detector import BreakDetector
from streamstep.learners.bank import checked_detector, pass_on


class LevelForecaster(Forecaster):
    """Forecasts that a series stays at its current level.

    That is a long mean in steady noise, the last value in a random walk, and between the two in a
    mixture. It moves at once after a break, and not for a spike. Before any value it is 0.

    Parameters
    ----------
    detector
        Cloned, to follow the series.

    Examples
    --------
    >>> model = LevelForecaster()
    >>> for y in [50] * 20 + [60] * 5:
    ...     model.learn_one(y)
    >>> model.forecast(horizon=3)
    [60.0, 60.0, 60.0]
    """

    def __init__(self, detector: BreakDetector | None = None) -> None:
        self.detector = checked_detector(detector)
        self._follower = self.detector.clone()

    def learn_one(self, y: float, x: dict[Any, Any] | None = None) -> None:
        self._follower.update(y)

    def forecast(self, horizon: int, xs: list[dict[Any, Any]] | None = None) -> list[float]:
        level = self._follower._prediction()
        return [0.0 if math.isnan(level) else level] * horizon

    def mutate(self, new_attrs: dict[str, Any]) -> None:
        super().mutate(new_attrs)
        pass_on(self.detector, self._follower)

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"detector"}
