"""Whether a stream's noise is in proportion to its price, as that of most markets is."""

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.logarithm import log

RECENT_SPANS = 16.0  # observations, over which the means are taken; the sums last 8 times as long
# Deviations. A price that is any nearer to zero may as well change its sign. One that begins at
# under four times as many, as a spread may, is not presumed to have proportional noise.
CLEAR_OF_ZERO = 4.0
PRIOR = 0.25  # the weight of the initial slope in the regression, as a sum of squares


class Proportion(Saved):
    """A running regression of the logarithm of the deviation on that of the price.

    While its slope is over a half, the noise is proportional, and `reference` is the price at which
    its factor is 1. Otherwise that is 0, and the `factor` stays as it last was, as it also does
    once the price has crossed zero. The slope begins at 1 if that is `presumed`, or else at 0. A
    price that is nearer to zero than `least` counts as that. Prices are really `offset` higher than
    they are given.
    """

    SAVED = (
        *("reference", "factor", "presumed", "log_price", "log_deviation", "count"),
        *("products", "squares", "least"),
    )

    def __init__(self, presumed: bool) -> None:
        self.reference = self.log_price = self.log_deviation = 0.0
        self.count = self.products = self.squares = self.offset = self.least = 0.0
        self.factor, self.presumed = 1.0, presumed

    def loaded(self) -> None:
        require(self.factor > 0 <= self.count, "a factor is out of range")
        require(self.least > 0 or not self.reference, "the least price is out of range")

    def at(self, level: float) -> float:
        """The factor for the noise at a level."""
        return 1 / self.inverse_at(level, level, 1.0)

    def inverse_at(self, x: float, level: float, scale: float) -> float:
        """One over `scale` times the factor for the noise of a change from the level to x."""
        if (level + self.offset) * self.reference <= 0:
            return 1 / (scale * self.factor)
        old, new = fabs(level + self.offset), fabs(x + self.offset)
        size = min((old + new) / 2, 2 * old)  # capped, or a huge rise would mask itself
        return float(fabs(self.reference)) / (scale * max(float(size), self.least))

    def learn(self, level: float, deviation: float, wanders: bool) -> None:
        """Take the level, and the deviation of the noise at a factor of 1."""
        self.factor = max(1e-9, min(self.at(level), 1e9))
        signed, deviation, self.reference = level + self.offset, deviation * self.factor, 0.0
        level = fabs(signed)
        if not level > CLEAR_OF_ZERO * deviation > 0:
            self.presumed, self.products = False, self.products / 2
            return
        self.presumed &= self.count > 0 or level > 4 * CLEAR_OF_ZERO * deviation
        price, noise = log(level) - self.log_price, log(deviation) - self.log_deviation
        if self.count:
            self.products += price * noise - self.products / (8 * RECENT_SPANS)
            self.squares += price * price - self.squares / (8 * RECENT_SPANS)
        self.count = min(self.count + 1, RECENT_SPANS)
        self.log_price += price / self.count
        self.log_deviation += noise / self.count
        known = wanders and (self.presumed or self.count >= RECENT_SPANS / 2)
        if known and self.products + PRIOR * self.presumed > (self.squares + PRIOR) / 2:
            self.reference, self.least = signed / self.factor, CLEAR_OF_ZERO * deviation
