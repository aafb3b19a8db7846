"""The noise model's forecast of the variance of the next error.

It is a slow average of squared errors, raised towards a fast one while that is higher. So steady
noise is measured precisely, and a real rise in volatility is not taken for move after move.
"""

import cython

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, OUTLIER, THIRD

FAST, MEDIUM, SLOW = 7.0, 50.0, 250.0  # memories of the averages, in changes of price
# When the medium and the slow average part by this factor, the noise has changed for good.
LASTING_CHANGE = 2.5
TINY = 1e-290


class Variance(Saved):
    """`slow` rests on `count` errors, and `last` is the latest.

    Attributes
    ----------
    clustering, covariation, variation
        How far volatility clusters, from 0 to 1. It is the slope of a running regression of
        squared errors on fast less slow, and the other two are its sums.
    recent_share
        The weight in the forecast of the fast average's excess over the slow. It is lower at short
        false alarm periods, so that a volatile week does not mask one large move.
    cap
        The square of an outlier, in variances.
    """

    SAVED = (
        *("fast", "medium", "slow", "count", "last", "clustering", "covariation", "variation"),
        *("recent_share", "cap", "fast_gain", "medium_gain", "slow_gain"),
    )

    def __init__(self, variance: float, count: float) -> None:
        """Begin from a variance that rests on `count` ticks. A recalibration must follow."""
        self.forecast = self.fast = self.medium = self.slow = max(variance, TINY)
        self.count, self.clustering, self.cap = count, 1.0, OUTLIER * OUTLIER
        self.last = self.covariation = self.variation = self.recent_share = 0.0
        self.fast_gain = self.medium_gain = self.slow_gain = 0.0

    def loaded(self) -> None:
        require(min(self.slow, self.count, self.cap) > 0 <= self.fast, "a variance is negative")
        shares = [self.clustering, self.recent_share]
        shares += [self.fast_gain, self.medium_gain, self.slow_gain]
        require(0 <= min(shares) <= max(shares) <= 1, "a variance's weight is out of range")
        self._forecast()

    def learn(self, error: float, precision: float, steady: bool) -> None:
        """Take an error in deviations. `precision` is about one over the forecast.

        The variance is estimated from differences of successive errors, which a shift in their mean
        does not inflate. On a walk whose volatility clusters, a volatile spell often runs in one
        direction, so the squared errors themselves are mixed in.
        """
        lead, square = (self.fast - self.slow) * precision, min(error * error, self.cap)
        self.covariation += lead * (square * self.forecast - self.slow) * precision
        self.variation += lead * lead
        share = 1.0 if steady else max(1 - 2 * self.clustering, THIRD)
        change, self.last = error - self.last, error
        square = min(share / 2 * change * change + (1 - share) * error * error, self.cap)
        self.slow += self.slow_gain * (square * self.forecast - self.slow)
        self.learn_recent(square)

    def learn_recent(self, square: float) -> None:
        """Take a square, in variances, that is to leave the slow average as it is."""
        self.fast += self.fast_gain * (square * self.forecast - self.fast)
        self.medium += self.medium_gain * (square * self.forecast - self.medium)
        self._forecast()

    def rescale(self, factor: float) -> None:
        self.fast *= factor
        self.medium *= factor
        self.slow *= factor

    def fix(self, variance: float, outlier: float) -> None:
        """Until the next recalibration, use a known variance, and an outlier in deviations."""
        self.forecast = self.fast = self.medium = self.slow = max(variance, TINY)
        self.fast_gain = self.medium_gain = self.slow_gain = 0.0
        self.cap = outlier * outlier

    def start_afresh(self, activity: float) -> None:
        """Go on from the medium average, with a short memory."""
        self.slow, self.count = self.medium, min(self.count, MEDIUM / 4 / activity)
        self._forecast()

    def recalibrate(self, activity: float, age: float, ticks: float, recent_share: float) -> None:
        """`activity` is the share of ticks that change the price. `ticks` have come since the last
        recalibration, and `age` in all.
        """
        kept = 1 / (1 + ticks / LONG_MEMORY)
        self.covariation, self.variation = self.covariation * kept, self.variation * kept
        # One imagined observation starts the slope at 1, which is the cautious choice.
        self.clustering = min(1.0, max(0.0, (self.covariation + 1) / (self.variation + 1)))
        self.count += ticks
        if (
            self.medium * recent_share > LASTING_CHANGE * self.slow
            or self.slow > LASTING_CHANGE * self.medium
        ):
            self.start_afresh(activity)
        self.slow = max(self.slow, TINY)
        self.cap, self.recent_share = OUTLIER * OUTLIER / activity, recent_share
        self.fast_gain = max(activity / FAST, 1 / (age + 1))
        self.medium_gain = max(activity / MEDIUM, 1 / (age + 1))
        self.slow_gain = max(activity / SLOW, 1 / (self.count + 1 + ticks / 2))
        self._forecast()

    def _forecast(self) -> None:
        """Even without clustering, the part of `fast` over 1.5 times `slow` counts as real."""
        lead = max(self.fast - self.slow, 0.0)
        lead = max(self.clustering * lead, lead - self.slow / 2)
        self.forecast = self.slow + self.recent_share * lead
