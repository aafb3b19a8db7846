"""A steady trend, which the predictors allow for so that a step on it stands out.

It hides nothing: the episodes go on reporting the trend itself as it grows.
"""

import cython

from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import THIRD

SPAN = 32  # ticks over which the level's slope is measured, at least
LASTING = 8.0  # spans in a row whose slopes must agree


class Trend(Saved):
    """`slope` is the mean of `count` spans. `drift` is that slope while it is in use, or else 0.

    Both are per tick. The present span began at tick `start`, when the level was `level`.
    """

    SAVED = ("drift", "slope", "count", "start", "level")

    def __init__(self, level: float, t: int) -> None:
        self.start, self.level = t, level
        self.drop()

    def loaded(self) -> None:
        require_ticks(self.start)
        require(0 <= self.count <= 2 * LASTING, "the trend's count is out of range")

    def drop(self) -> None:
        self.drift = self.slope = self.count = 0.0

    def length(self) -> int:
        """The ticks that the slope rests on."""
        ticks: int = cython.cast(cython.longlong, self.count) * SPAN
        return ticks

    def is_due(self, t: int) -> bool:
        return t >= self.start + SPAN

    def learn(self, level: float, t: int) -> None:
        """End a span."""
        slope = (level - self.level) / (t - self.start)
        self.start, self.level = t, level
        if not (self.slope and THIRD < slope / self.slope < 1 / THIRD):
            self.drop()
        self.count = min(self.count + 1, 2 * LASTING)
        self.slope += (slope - self.slope) / self.count
        self.drift = self.slope if self.count >= LASTING else 0.0
