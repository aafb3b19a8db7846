"""The noise model, the second stage: it turns a tick into an error of mean 0 and variance 1."""

import cython
from cython.cimports.libc.math import fabs, sqrt
from cython.cimports.streamstep.detection.per_tick.run import Run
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
        self.damping = self._damping(x, self.predictors.prediction, loudness)
        if self.trend.drift:
            self.predictors.shift(self.trend.drift * (t - self.now))
            self.now = t

    def is_wild(self, x: float) -> bool:
        error: float = (x - self.predictors.prediction) * (self.unit * self.damping)
        return abs(error) > self.wild

    def look_at(self, run: Run, x: float, pending: bool) -> None:
        """Make a run of the tick that is expected. A `pending` one may lie beyond a break."""
        run.values[0], run.dampings[0] = x, self.damping
        self.predictors.look_ahead(run, 1)
        self._find_errors(run, 1, self.white or (pending and not self.predictors.wanders()))

    def look_ahead(self, run: Run, n: int) -> int:
        """Returns how many ticks come before one that is wild. There must be no trend."""
        self.predictors.look_ahead(run, n)
        for i in range(n):
            run.dampings[i] = self._damping(run.values[i], run.predictions[i], run.scales[i])
        self._find_errors(run, n, self.white)
        n_wild = 0
        for i in range(n):
            n_wild += self._ends_run(run, i)
        for i in range(n if rarely(n_wild) else 0):
            if self._ends_run(run, i):
                return i
        return n

    def learn(self, run: Run, n: int, pending: bool) -> None:
        self.variance.learn(run, n)
        if not (pending or self.white):
            self.predictors.score(run, n, self.variance.cap)
        self.predictors.learn(run, n)
        self.damping = run.dampings[n - 1]
        if rarely(self.loud):  # as a Kalman filter would
            self.predictors.catch_up(run.values[0], 1 - self.damping * self.damping)
        self.ticks += n
        self.unseen = 0.0
        self._set_units(run, n)

    def learn_spikes(self, size: float, count: float, x: float) -> None:
        """Some ticks, `size` away, were spikes, and x has come back.

        They may be the first of louder noise, and then x is far out too. So they count as no larger
        than a tick that would be wild if x were ordinary.
        """
        size = min(size, WILD * fabs(x - self.predictors.prediction)) * self.damping
        run = cython.declare(Run)
        run.squares[0], run.precisions[0] = size * size, self.precision
        self.variance.look_ahead(cython.address(run), 1)
        self.variance.learn(cython.address(run), 1)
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

    def _damping(self, x: float, prediction: float, loudness: float) -> float:
        if self.proportion.level:
            loudness *= self.proportion.scale(x, prediction)
        return 1 / loudness

    def _find_errors(self, run: Run, n: int, by_changes: bool) -> None:
        """A step shows in only one change of price, and louder noise in all of them."""
        run.precisions[0], run.certainties[0] = self.precision, self.certainty
        run.units[0], run.storms[0] = self.unit, self.storm
        for i in range(n):
            run.certainties[i + 1] = 1 / run.uncertainties[i + 1]
        for i in range(n):
            miss = (run.values[i] - run.predictions[i]) * run.dampings[i]
            change = (run.values[i] - run.lasts[i]) * run.dampings[i]
            run.squares[i] = change * change / 2 if by_changes else miss * miss * run.certainties[i]
        self.variance.look_ahead(run, n)
        for i in range(n):
            self._find_units(run, i + 1)
        for i in range(n):
            error = (run.values[i] - run.predictions[i]) * (run.units[i] * run.dampings[i])
            run.errors[i] = max(min(error, LARGEST_ERROR), -LARGEST_ERROR)

    def _ends_run(self, run: Run, i: int) -> bool:
        wild: bool = fabs(run.errors[i]) > self.wild
        return wild | self.variance.is_over_cap(run, i)

    def _find_units(self, run: Run, i: int) -> None:
        least = EXACTEST_TREND * self.trend.drift
        variance = run.forecasts[i] * run.uncertainties[i] + least * least
        # The next tick waits for these, so no division is made to wait for the root.
        deviation, run.precisions[i] = sqrt(variance), 1 / variance
        run.units[i], run.storms[i] = deviation * run.precisions[i], deviation * self.calm_unit

    def _set_units(self, run: Run, i: int) -> None:
        self.precision, self.certainty = run.precisions[i], run.certainties[i]
        self.unit, self.storm = run.units[i], run.storms[i]

    def _predict(self) -> None:
        run = cython.declare(Run)
        gain = self.predictors.gain
        run.uncertainties[0] = self.predictors.uncertainty + self.unseen * gain * gain
        run.forecasts[0], run.certainties[0] = self.variance.forecast, 1 / run.uncertainties[0]
        self._find_units(cython.address(run), 0)
        self._set_units(cython.address(run), 0)
