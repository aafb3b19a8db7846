"""The noise model's two predictors of the next tick. The one that has erred less is used.

One takes the level to be steady, under AR(1) noise. The other smooths exponentially: it moves a
share of the way to every tick, its gain. A gain of 1 suits a random walk, and a lower one suits a
walk under bid-ask bounce. The gain is learnt by recursive Gauss-Newton steps on the squared errors.
"""

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY, OUTLIER

# A gain over 1 suits averages of a walk, such as monthly prices, whose changes tend to go on.
LEAST_GAIN, MOST_GAIN = 0.04, 1.5
MEANS_GAIN = 1 / (2 * LONG_MEMORY)
WANDERING = 0.25  # from this gain up, the stream is more a walk than a level
MOST_CORRELATION = 0.85  # noise that is slower than this cannot be told from a walk
# A small step in a steady level also makes the smoother fit better. So the steady predictor is kept
# until its loss exceeds the smoother's by one squared outlier. That margin is phased in over this
# many ticks, and grows with the kurtosis, since heavy tails delay the detection of such a step.
MATURE = 200.0


class Predictors(Saved):
    """Sums are of squares and products in variances, and fade over the LONG_MEMORY.

    Attributes
    ----------
    steady
        The steady predictor is the one in use.
    mean, smoothed, count
        The two levels, and how many ticks they have had since they were last set.
    steady_loss, smoothed_loss
        The sums of their squared errors.
    correlation, products, squares
        The lag-one correlation around the mean, and the sums that give it.
    gain, derivative, gains, information
        The smoother's gain, and the derivative of its level by that. `gains` sums each tick's best
        gain, weighted by the squared derivative, and `information` sums those weights.
    calm_sums
        The two losses, `products` and `squares`, as of the last time that every CUSUM was low.
    prediction, uncertainty
        For the next tick. The second is the factor by which a level that rests on few ticks widens
        the variance of its error.
    """

    SAVED = (
        *("steady", "mean", "smoothed", "last", "count", "steady_loss", "smoothed_loss"),
        *("correlation", "products", "squares", "gain", "derivative", "gains", "information"),
        "calm_sums",
    )

    def __init__(self, first: float, steady: bool) -> None:
        self.last = first
        self.forget(steady)

    def loaded(self) -> None:
        in_range = 0 <= self.correlation < 1 <= self.count and LEAST_GAIN <= self.gain <= MOST_GAIN
        require(in_range and self.information > 0, "a predictor is out of range")
        self._predict()

    def forget(self, steady: bool) -> None:
        """Forget how the stream wanders, and go on from its last price."""
        self.steady, self.gain, self.gains, self.information = steady, 1.0, 1.0, 1.0
        self.steady_loss = self.smoothed_loss = 0.0
        self.correlation = self.products = self.squares = 0.0
        self.note_calm()
        self.restart(self.last, 1.0)

    def note_calm(self) -> None:
        self.calm_sums = [self.steady_loss, self.smoothed_loss, self.products, self.squares]

    def forget_move(self) -> None:
        """Forget what the ticks since `note_calm` have taught."""
        self.steady_loss, self.smoothed_loss = self.calm_sums[0], self.calm_sums[1]
        self.products, self.squares = self.calm_sums[2], self.calm_sums[3]

    def restart(self, level: float, count: float) -> None:
        """Go on from a level that is the mean of `count` ticks."""
        self.mean = self.smoothed = level
        self.count, self.derivative = count, 0.0
        self._predict()

    def rebase(self) -> None:
        """Go on from the level, as if it were a single tick."""
        self.last = self.level()
        self.restart(self.last, 1.0)

    def shift(self, amount: float) -> None:
        self.mean += amount
        self.smoothed += amount
        self.last += amount
        self.prediction += amount

    def level(self) -> float:
        return self.mean if self.steady else self.smoothed

    def level_gain(self) -> float:
        """The share of an error by which the level in use moves, once it rests on many ticks."""
        return MEANS_GAIN if self.steady else self.gain

    def wanders(self) -> bool:
        return self.level_gain() >= WANDERING

    def memory(self) -> int:
        """How many ticks a plain mean needs to be as steady as the level."""
        ticks: int = cython.cast(cython.longlong, max(1.0, 2 / self.level_gain() - 1))
        return ticks

    def loss(self) -> float:
        return self.steady_loss if self.steady else self.smoothed_loss

    def score(self, x: float, precision: float, cap: float) -> None:
        """Charge each predictor its squared error for x, times `precision` and up to `cap`."""
        now, before, miss = x - self.mean, self.last - self.mean, x - self.smoothed
        steady_miss = now - self.correlation * before
        self.steady_loss += min(steady_miss * steady_miss * precision, cap)
        self.smoothed_loss += min(miss * miss * precision, cap)
        square = (now * now + before * before) / 2 * precision
        if square <= cap:
            self.products += now * before * precision
            self.squares += square
        if max(miss * miss, self.derivative * self.derivative) * precision <= cap:
            weighted = self.derivative * precision
            self.gains += weighted * (self.derivative * self.gain + miss)
            self.information += weighted * self.derivative

    def follow(self, x: float, least_gain: float) -> None:
        """Move the levels towards x. While a level rests on few ticks, it is their mean."""
        self.count += 1
        share, miss = 1 / self.count, x - self.smoothed
        gain = max(max(self.gain, share), least_gain)
        self.mean += max(share, MEANS_GAIN) * (x - self.mean)
        self.smoothed = x - (1 - gain) * miss
        self.derivative = (1 - gain) * self.derivative + miss
        self.last = x
        self._predict()

    def choose(self, age: float, ticks: float, bars_steady: bool, kurtosis: float) -> None:
        """Set the parameters and choose a predictor, `ticks` after the last time."""
        found = self.products / self.squares if self.squares > 0 else 0.0
        significant = found * sqrt(min(age, LONG_MEMORY)) > 3  # standard errors
        self.correlation = min(found, MOST_CORRELATION) if significant else 0.0
        # Shrink the gain towards 1 by a standard error: a low gain makes a walk look like drift.
        best, margin = self.gains / self.information, 1 / sqrt(self.information)
        gain = max(best - margin, min(1.0, best + margin))
        self.gain = max(LEAST_GAIN, min(gain, MOST_GAIN))
        behind = self.steady_loss - self.smoothed_loss
        if self.steady:
            self.steady = behind < OUTLIER * OUTLIER * min(1.0, age / MATURE) * (1 + kurtosis)
        else:
            self.steady = behind < -2  # Akaike's penalty, for the correlation
        self.steady &= found <= MOST_CORRELATION and not bars_steady
        kept = 1 / (1 + ticks / LONG_MEMORY)
        self.steady_loss, self.smoothed_loss = self.steady_loss * kept, self.smoothed_loss * kept
        self.products, self.squares = self.products * kept, self.squares * kept
        self.gains, self.information = (
            (self.gains - 1) * kept + 1,
            (self.information - 1) * kept + 1,
        )
        self._predict()

    def _predict(self) -> None:
        level, correlation = self.level(), self.correlation if self.steady else 0.0
        self.prediction = level + correlation * (self.last - level)
        self.uncertainty = 1 + (1 - correlation) * max(1 / self.count - self.level_gain(), 0.0)
