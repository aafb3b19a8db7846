"""The noise model, the second stage: it turns a tick into an error of mean 0 and variance 1."""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.streamstep.detection.processor import rarely

from streamstep.detection.per_tick.predictors import STEADY, Predictors
from streamstep.detection.per_tick.proportion import Proportion
from streamstep.detection.per_tick.trend import Trend
from streamstep.detection.per_tick.variance import Variance
from streamstep.detection.per_tick.warmup import Warmup
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import WILD

FIRST_AGE = 4.0  # the warm-up's estimates weigh as this many changes of price
LARGEST_ERROR = 1e12  # keeps the sums of errors finite
LOUD = 2.0  # a tick that is expected to be this much louder than most brings news, and not noise
EXACTEST_TREND = 1.0 / 16  # of its drift, the least deviation of an error; less may be rounding


class NoiseModel(Saved):
    """With `white`, the level is taken to be steady, and the errors to be independent.

    Until it is `warm`, only `warmup` is at work. Each review sets three sizes, which a move that is
    under way has therefore not inflated: `wild`, that of an error which is wild; `leap`, the same
    in units of price; and `usual`, the slow variance. `storm` is how many times louder a wandering
    stream is now than in calmer times, or else 0. `unseen` counts spikes since the last tick.
    Under a trend, the predictors' levels are those of tick `now`. `damping` is one over the
    loudness that the clock and the price level give the coming tick.
    """

    SAVED = (
        *("warm", "age", "ticks", "unseen", "wild", "leap", "usual", "now"),
        *("warmup", "predictors", "variance", "trend", "proportion"),
    )

    def __init__(self, white: bool) -> None:
        self.white = white
        self.warmup = Warmup()
        self.predictors = Predictors(0.0, white)
        self.variance = Variance(1.0, 1.0, white)
        self.trend, self.proportion = Trend(0.0, 0), Proportion()
        self.warm, self.now, self.damping, self.loud = False, 0, 1.0, False
        self.age, self.wild = FIRST_AGE, WILD
        self.ticks = self.unseen = self.leap = self.usual = 0.0

    def loaded(self) -> None:
        require(self.age > 0 and min(self.usual, self.unseen) >= 0, "the noise is out of range")
        require_ticks(self.now)
        self._set_calm_unit()
        self._predict()

    def start(self, first: float, t: int, activity: float, binary: bool) -> None:
        """End the warm-up, and begin at the price `first` of tick t. A review must follow."""
        self.age = FIRST_AGE / activity
        self.predictors = Predictors(first, self.white)
        variance = self.warmup.variance(binary) / (1 + self.white)
        self.variance = Variance(variance, self.age, self.white)
        self.trend = Trend(first, t)
        self.warm = True

    def expect(self, t: int, x: float, loudness: float) -> None:
        """Get ready for tick t. Without a clock or a trend, this need not be called."""
        self.loud = loudness > LOUD
        if self.proportion.level:
            loudness *= self.proportion.scale(x, self.predictors.prediction)
        self.damping = 1 / loudness
        if self.trend.drift:
            self.predictors.shift(self.trend.drift * (t - self.now))
            self.now = t

    def error(self, x: float) -> float:
        return float((x - self.predictors.prediction) * (self.unit * self.damping))

    def is_wild(self, x: float) -> bool:
        return abs(self.error(x)) > self.wild

    def learn(self, x: float, pending: bool) -> float:
        """Take a tick, and return its error. A `pending` tick may lie beyond a break."""
        error, precision = self.error(x), self.precision
        if self.white or (pending and not self.predictors.wanders()):
            # A step shows in only one change of price, and louder noise in all of them.
            change = (x - self.predictors.last) * self.damping
            self.variance.learn(change * change / 2, precision)
        else:
            miss = (x - self.predictors.prediction) * self.damping
            self.variance.learn(miss * miss * self.certainty, precision)
        precision *= self.damping * self.damping
        self.predictors.learn(x, not (pending or self.white), precision, self.variance.cap)
        if rarely(self.loud):  # as a Kalman filter would
            self.predictors.catch_up(x, 1 - self.damping * self.damping)
        self.ticks += 1
        self.unseen = 0.0
        self._predict()
        return max(-LARGEST_ERROR, min(error, LARGEST_ERROR))

    def learn_spikes(self, size: float, count: float, x: float) -> None:
        """Some ticks, `size` away, were spikes, and x has come back.

        They may be the first of louder noise, and then x is far out too. So they count as no larger
        than a tick that would be wild if x were ordinary.
        """
        size = min(size, WILD * fabs(x - self.predictors.prediction)) * self.damping
        self.variance.learn(size * size, self.precision)
        self.unseen += count
        self._predict()

    def restart(self, level: float, count: float, energy: float) -> None:
        """Go on from a new level, which a step of this energy has reached over `count` ticks."""
        if not self.predictors.wanders():
            self.predictors.credit_step(energy)
        # The ticks were picked for being extreme, so they count as half as many.
        self.predictors.restart(level, max(1.0, min(count, self.predictors.memory()) / 2))
        self._predict()

    def rebase(self, t: int) -> float:
        """Returns the level of tick t, from now on known only as well as one tick shows it."""
        if self.trend.drift:
            self.predictors.shift(self.trend.drift * (t - self.now))
            self.now = t
        self.predictors.rebase()
        self._predict()
        return self.predictors.level()

    def change_slope(self, slope: float) -> bool:
        """Returns whether the trend goes on. The smoothers that suited its old slope would lag."""
        if not self.trend.bends_to(slope):
            self.trend.drop()
        self.predictors.start_afresh()
        self._set_calm_unit()
        self._predict()
        return self.trend.drift != 0

    def review(self, t: int, activity: float, warned: bool) -> None:
        """The part of learning that need not be done at every tick. The latest was tick t."""
        self.age += self.ticks
        self.damping, self.loud = 1.0, False
        if not self.white:
            if self.trend.is_due(t):
                self._end_span(t)
            if self.proportion.level:
                growth = self.proportion.follow(self.predictors.level(), sqrt(self.variance.fast))
                self.variance.follow_price(growth)
            loss = self.predictors.loss()
            self.predictors.choose(self.age, warned, self.trend.drift != 0)
            if self.predictors.loss() != loss:  # another predictor makes errors of another size
                self.variance.rescale((self.predictors.loss() + FIRST_AGE) / (loss + FIRST_AGE))
        self.variance.review(activity, self.age, self.ticks)
        self.ticks = 0.0
        self.wild = sqrt(self.variance.cap)
        self.leap = self.wild * sqrt(self.variance.forecast)
        self.usual = self.variance.slow
        self._set_calm_unit()
        self._predict()

    def step_variance(self) -> float:
        """The variance against which a step of the level is judged: 0 until there is noise."""
        correlation = self.predictors.correlations[self.predictors.chosen]
        return self.usual / ((1 - correlation) * (1 - correlation))

    def wander(self) -> float:
        """The deviation by which the level itself moves in one tick."""
        return self.predictors.gain * float(sqrt(self.usual))

    def _end_span(self, t: int) -> None:
        level, trended = self.predictors.level(), self.trend.drift != 0
        self.proportion.learn(level, sqrt(self.variance.fast))
        self.trend.learn(level, t, self.wander())
        if self.predictors.chosen == STEADY:
            self.trend.drop()
        if trended != (self.trend.drift != 0):
            self.predictors.start_afresh()
        self.now = t

    def _set_calm_unit(self) -> None:
        self.calm_unit = 1 / sqrt(self.variance.calm) if self.predictors.wanders() else 0.0

    def _predict(self) -> None:
        gain = self.predictors.gain
        uncertainty = self.predictors.uncertainty + self.unseen * gain * gain
        least = EXACTEST_TREND * self.trend.drift
        variance = self.variance.forecast * uncertainty + least * least
        # The next tick waits for these, so no division is made to wait for the root.
        deviation, self.precision = sqrt(variance), 1 / variance
        self.certainty = 1 / uncertainty if rarely(uncertainty > 1) else 1.0
        self.unit, self.storm = deviation * self.precision, deviation * self.calm_unit
