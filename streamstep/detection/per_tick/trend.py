"""The noise model's steady trend, which it takes up only when that has lasted.

A rally or a collapse of a few months must stay a move, and must not be learnt as usual.
"""

import cython
from cython.cimports.libc.math import fabs, sqrt

from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import EXTENSION, THIRD

SPAN = 32  # ticks over which the level's slope is measured, at least
LASTING = 8.0  # spans in a row whose slopes must agree
SLOPE_MEMORY = 64.0  # spans
SIGNIFICANT = 5.0  # standard errors of the mean slope
OFF_TREND = 3.0  # standard errors of one span's slope; two such spans in a row change the trend


class Trend(Saved):
    """`slope` is the mean of `count` spans. `drift` is that slope while it is in use, or else 0.

    Both are per tick. The present span began at tick `start`, when the level was `level`.
    `bent` says that the latest review has changed the slope abruptly.
    """

    SAVED = ("drift", "slope", "count", "off_trend", "start", "level")

    def __init__(self, level: float, t: int) -> None:
        self.start, self.level = t, level
        self.drop()

    def loaded(self) -> None:
        require_ticks(self.start)
        require(self.count >= 0, "the trend's count is out of range")

    def drop(self) -> None:
        self.drift = self.slope = self.count = self.off_trend = 0.0
        self.bent = False

    def bends_to(self, slope: float) -> bool:
        """Go on at a new slope, unless that has turned, halved or doubled."""
        if not 1 / EXTENSION < slope / self.drift < EXTENSION:
            return False
        self.drift = self.slope = slope
        self.count, self.off_trend, self.bent = LASTING, 0.0, True
        return True

    def is_due(self, t: int) -> bool:
        """Each review asks this first."""
        self.bent = False
        return t >= self.start + SPAN

    def learn(self, level: float, t: int, wander: float) -> None:
        """End a span. `wander` is the deviation by which the level moves by chance in a tick."""
        slope, error = (level - self.level) / (t - self.start), wander / sqrt(SPAN)
        self.start, self.level = t, level
        surprise = slope - self.slope
        if self.drift:
            off_trend = (surprise > OFF_TREND * error) - (surprise < -OFF_TREND * error)
            if off_trend and off_trend == self.off_trend:
                if not self.bends_to(slope):
                    self.drop()
                return
            self.off_trend, surprise = off_trend, 0.0 if off_trend else surprise
        elif not (self.slope and THIRD < slope / self.slope < 1 / THIRD):
            self.count = 0.0
        self.count = min(self.count + 1, SLOPE_MEMORY)
        self.slope += surprise / self.count
        significant = fabs(self.slope) * sqrt(self.count) > SIGNIFICANT * error
        self.drift = self.slope if significant and self.count >= LASTING else 0.0
