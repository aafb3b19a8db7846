"""Whether a stream's noise is in proportion to its price, as that of most markets is."""

import cython
from cython.cimports.libc.math import copysign, fabs

from streamstep.detection.saved import Saved

if not cython.compiled:
    from streamstep.detection.logarithm import log

RECENT_SPANS = 16.0  # observations, over which the means are taken
REGRESSION_DECAY = 1 - 1 / 128  # of the regression's sums, at each observation
CLEAR_OF_ZERO = 4.0  # deviations; a price that is any nearer may as well change its sign
PRIOR = 0.1  # added to the regression's sum of squares, so that a price that stands shows no slope
HOLDS = 0.5  # the slope at which the noise is more proportional than constant


class Proportion(Saved):
    """A running regression of the logarithm of the deviation on that of the price.

    `level` is the price to which the noise was last scaled, or 0 if the noise is not proportional.
    Prices are really `offset` higher than they are given.
    """

    SAVED = ("level", "log_price", "log_deviation", "count", "products", "squares")

    def __init__(self) -> None:
        self.level = self.log_price = self.log_deviation = 0.0
        self.count = self.products = self.squares = self.offset = 0.0

    def set_offset(self, offset: float) -> None:
        self.offset = offset

    def learn(self, level: float, deviation: float) -> None:
        level += self.offset
        if not fabs(level) > CLEAR_OF_ZERO * deviation > 0:
            self.level, self.products = 0.0, self.products / 2
            return
        price, noise = log(fabs(level)) - self.log_price, log(deviation) - self.log_deviation
        if self.count:
            self.products = self.products * REGRESSION_DECAY + price * noise
            self.squares = self.squares * REGRESSION_DECAY + price * price
        self.count = min(self.count + 1, RECENT_SPANS)
        self.log_price += price / self.count
        self.log_deviation += noise / self.count
        if self.products < HOLDS * (self.squares + PRIOR):
            self.level = 0.0
        elif not self.level:
            self.level = level

    def scale(self, x: float, level: float) -> float:
        """The noise of a change from the level to x, over that at the last review."""
        x, level = x + self.offset, level + self.offset
        return max(0.25, min((fabs(x) + fabs(level)) / (2 * fabs(self.level)), 4.0))

    def follow(self, level: float, deviation: float) -> float:
        """The factor by which the variance has grown with the price, since this was last asked."""
        level += self.offset
        if level * copysign(1.0, self.level) <= CLEAR_OF_ZERO * deviation:
            self.level = 0.0
        if not self.level:
            return 1.0
        ratio = max(0.5, min(level / self.level, 2.0))
        self.level *= ratio
        return ratio * ratio
