"""The noise model, the second stage: it turns a tick into an error of mean 0 and variance 1."""

import cython
from cython.cimports.libc.math import fabs, floor, sqrt

from streamstep.detection.per_tick.counts import Counts
from streamstep.detection.per_tick.predictors import MEANS_GAIN, Predictors
from streamstep.detection.per_tick.proportion import Proportion
from streamstep.detection.per_tick.screen import Screen
from streamstep.detection.per_tick.tails import Tails
from streamstep.detection.per_tick.trend import Trend
from streamstep.detection.per_tick.variance import Variance
from streamstep.detection.per_tick.warmup import Warmup
from streamstep.detection.saved import Saved, require
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER

FIRST_AGE = 4.0  # the warm-up's estimates weigh as this many changes of price
LARGEST_ERROR = 1e12  # keeps the sums of errors finite
# A change predicted by a trend or a cycle is taken to be uncertain by at least this share of it.
# Otherwise rounding errors in a noiseless series would give alerts.
EXACTEST = 1.0 / 16
NEWS = 2.0  # where the clock scales the noise by more, as at an open, the level follows the tick
STEP_TICKS = 6  # an atom up to this long is a step, and is not learnt as trend or as wandering
FEW_EVENTS = 1.0 / 8  # least variance for fitting counts, so that stray events are not steps


@cython.no_gc
@cython.cclass
class NoiseModel(Saved):
    """With `white`, the level is taken to be steady, and the errors to be independent.

    It is `warm` once the warm-up is over. It had learnt `age` ticks at its last recalibration, and
    has learnt `ticks` since. `unit` is one over the next error's deviation, where the clock and the
    price's size do not scale it. With `never_steady`, the level is known to wander a little.
    While it is `counting`, the ticks are counts of events at a steady rate.
    """

    SAVED = (
        *("warm", "age", "ticks", "warmup", "predictors"),
        *("variance", "tails", "trend", "proportion", "counts", "counting"),
    )

    def __init__(self, white: bool) -> None:
        self.white, self.warm, self.age, self.ticks = white, False, FIRST_AGE, 0.0
        self.warmup, self.never_steady = Warmup(), False
        self.predictors = Predictors(0.0, white)
        self.variance, self.tails = Variance(1.0, 1.0), Tails(1.0)
        self.trend, self.proportion = Trend(0.0, 0), Proportion(presumed=True)
        self.counts, self.counting = Counts(), False

    def loaded(self) -> None:
        require(self.age > 0 <= self.ticks, "the noise model's age is out of range")
        self._predict()

    def start(self, first: float, t: int, activity: float, binary: bool) -> None:
        """End the warm-up, and begin at the price `first` of tick t. Then `recalibrate` it."""
        self.age, self.warm = FIRST_AGE / activity, True
        self.predictors = Predictors(first, self.white or (binary and not self.never_steady))
        self.variance = Variance(self.warmup.variance(binary) / (1 + self.white), self.age)
        self.tails, self.trend = Tails(self.age), Trend(first, t)

    def unit_for(self, x: float, scale: float) -> float:
        """One over the deviation of x's error, at a time that scales the noise by `scale`."""
        return float(self.unit * self.proportion.inverse_at(x, self.predictors.prediction, scale))

    def error(self, x: float, unit: float) -> float:
        return max(-LARGEST_ERROR, min((x - self.predictors.prediction) * unit, LARGEST_ERROR))

    def is_outlier(self, error: float) -> bool:
        return error * error > self.variance.cap

    def learn(self, x: float, error: float, unit: float, scale: float) -> None:
        """Take a tick that is noise, with what `error` and `unit_for` gave for it."""
        self.counts.learn(x, self.predictors.mean)
        if not self.white:
            self.predictors.score(x, unit * unit, self.variance.cap)
        self.predictors.follow(x, 1 - 1 / (scale * scale) if scale > NEWS else 0.0)
        self.variance.learn(error, self.unit * self.unit, not self.predictors.wanders())
        self.advance()
        self.tails.add(error)
        self.ticks += 1

    def advance(self) -> None:
        """Go on to the next tick."""
        if self.trend.drift:
            self.predictors.shift(self.trend.drift)
        self._predict()

    def learn_spikes(self, size: float, x: float, scale: float) -> None:
        """Let spikes of this `size` raise the recent variance, now that the price is back at x.

        If they were the start of higher volatility, x is far from its prediction too. So their size
        is capped at OUTLIER times the error of x, and a lone bad tick counts for little.
        """
        if self.counting:  # the spike may be a real burst of events, so learn its dispersion
            self.counts.learn(floor(min(size, sqrt(self.variance.cap) / self.unit)), 0.0)
        size = min(size, OUTLIER * fabs(x - self.predictors.prediction)) * self.unit_for(x, scale)
        self.variance.learn_recent(min(size * size, self.variance.cap))
        self._predict()

    def restart(self, window: Window, start: int, sign: float) -> None:
        """An atom of the window's ticks from `start` on has passed. Go on from its level."""
        self.tails.forget_move()
        self.variance.last = 0.0
        self.predictors.last, level = window._last, self.predictors.level()
        self.set_level(window, start)
        if window.n_ticks - start <= STEP_TICKS:
            self.trend.level += self.predictors.level() - level
            if self.predictors.steady:
                self.predictors.forget_move()
                # The variance may have changed too: learn it fast until the next recalibration.
                self.variance.fast_gain = 0.5
        if sign * self.trend.drift < 0:  # the trend may have ended
            self.trend.drop()
            self.predictors.forget(False)
        self.advance()

    def forget(self, activity: float) -> None:
        """A cycle has been taken out of the prices, so what was learnt with it no longer holds."""
        if not self.white:
            self.predictors.forget(False)
        self.variance.start_afresh(activity)
        self._predict()

    def set_level(self, window: Window, start: int) -> None:
        """Set the level from the ticks since `start`, at half weight for their selection bias."""
        memory = self.predictors.memory()
        n = min(window.n_ticks - start, memory)
        level = window._mean(start, window.n_ticks, memory) + self.trend.drift * (n - 1) / 2
        self.go_on_from(level, n / 2.0)

    def go_on_from(self, level: float, count: float) -> None:
        """From a level that is as well known as the mean of `count` ticks."""
        self.predictors.restart(level, max(1.0, count))
        self._predict()

    def rebase(self) -> float:
        """Returns the level, from now on known only as well as one tick shows it."""
        self.predictors.rebase()
        self._predict()
        return self.predictors.level()

    def recalibrate(self, t: int, screen: Screen, calm: bool, recent_share: float) -> None:
        """The part of learning that need not be done at every tick. The latest was tick t."""
        self.age += self.ticks
        self.counts.binary = screen.binary
        if not self.white:
            if self.counting:  # squared errors overrate a few events, and would favour the smoother
                self.predictors.smoothed_loss = self.predictors.steady_loss
            if self.trend.is_due(t):
                self._end_span(t)
            loss = self.predictors.loss()
            steady = self.predictors.steady
            bars_steady = self.never_steady or self.trend.drift != 0
            self.predictors.choose(self.age, self.ticks, bars_steady, self.tails.kurtosis())
            if calm:
                self.predictors.note_calm()
            if self.predictors.steady != steady:  # the other predictor's errors have another size
                self.variance.rescale((self.predictors.loss() + FIRST_AGE) / (loss + FIRST_AGE))
        if not self.predictors.wanders():  # a step does not inflate this variance, so use it all
            recent_share = 1.0
        self.variance.recalibrate(screen.activity, self.age, self.ticks, recent_share)
        self.tails.recalibrate(screen.activity, calm, self.counting)
        self.counting = self.predictors.steady and self.counts.describes(self.predictors.mean)
        if self.counting:
            rate, correlation = self.rate(self.predictors.mean), self.predictors.correlation
            variance = self.counts.variance(rate) * (1 - correlation * correlation)
            self.variance.fix(variance, OUTLIER * (1 + fabs(self.counts.skewness(rate))))
        self.ticks = 0.0
        self._predict()

    def rate(self, level: float) -> float:
        """That of the events which a level counts."""
        return self.counts.rate(level, min(self.predictors.count, 1 / MEANS_GAIN))

    def usual_variance(self) -> float:
        """That of an error at the present price, in calm times: 0 until there is noise."""
        factor = self.proportion.at(self.predictors.last)
        return self.variance.slow * factor * factor if self.warm else 0.0

    def step_variance(self) -> float:
        """The variance against which a step is judged. On a steady level, the recent one counts."""
        kept = 1 - self.predictors.correlation * self.predictors.steady
        recent = 1.0 if self.predictors.wanders() else self.variance.forecast / self.variance.slow
        return max(self.usual_variance() * recent / (kept * kept), FEW_EVENTS * self.counting)

    def variance_at(self, level: float) -> float:
        """The variance by which a step through this level is dated."""
        return self.counts.variance(self.rate(level)) if self.counting else self.step_variance()

    def wander(self) -> float:
        """The deviation by which the level itself moves in one tick."""
        return self.predictors.level_gain() * float(sqrt(self.usual_variance()))

    def _end_span(self, t: int) -> None:
        level, trended = self.predictors.level(), self.trend.drift != 0
        self.proportion.learn(level, sqrt(self.variance.fast), self.predictors.wanders())
        self.trend.learn(level, t)
        if self.predictors.steady:
            self.trend.drop()
        if trended != (self.trend.drift != 0):  # the best gain differs with and without a trend
            self.predictors.forget(False)
            self.tails.forget_persistence()

    def _predict(self) -> None:
        least = EXACTEST * self.trend.drift
        self.unit = 1 / sqrt(self.variance.forecast * self.predictors.uncertainty + least * least)
