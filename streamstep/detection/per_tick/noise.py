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
    from streamstep.detection.limits import OUTLIER

FIRST_AGE = 4.0  # the warm-up's estimates weigh as this many changes of price
LARGEST_ERROR = 1e12  # keeps the sums of errors finite
# A tick whose time is this much more volatile than most, such as an open, is taken to move the
# level itself.
NEWS_SCALE = 2.0
# Under a trend, an error's deviation is at least this share of the drift, or rounding would alert.
EXACTEST_TREND = 1.0 / 16


class NoiseModel(Saved):
    """With `white`, the level is taken to be steady, and the errors to be independent.

    Attributes
    ----------
    warm
        The warm-up is over. Until then, only `warmup` is at work.
    outlier_size, least_jump, usual
        The size from which an error is an outlier; the same in units of price; and the slow
        variance. They are set only at reviews, so a move that is under way has not inflated them.
    unit, precision
        One over the deviation of the next error, and one over its variance.
    volatility_ratio
        On a walk, the present deviation over that of calm times. Otherwise 0.
    inverse_scale
        One over the factor by which the clock and the price level scale the next tick's noise.
    unseen
        The spikes since the last tick that was learnt.
    now
        Under a trend, the tick at which the predictors' levels hold.
    """

    SAVED = (
        *("warm", "age", "ticks", "unseen", "outlier_size", "least_jump", "usual", "now"),
        *("warmup", "predictors", "variance", "trend", "proportion"),
    )

    def __init__(self, white: bool) -> None:
        self.white = white
        self.warmup = Warmup()
        self.predictors = Predictors(0.0, white)
        self.variance = Variance(1.0, 1.0, white)
        self.trend, self.proportion = Trend(0.0, 0), Proportion()
        self.warm, self.now, self.inverse_scale, self.expects_news = False, 0, 1.0, False
        self.age, self.outlier_size = FIRST_AGE, OUTLIER
        self.ticks = self.unseen = self.least_jump = self.usual = 0.0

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

    def expect(self, t: int, x: float, scale: float) -> None:
        """Get ready for tick t. Without a clock or a trend, this need not be called."""
        self.expects_news = scale > NEWS_SCALE
        self.inverse_scale = self._inverse_scale(x, self.predictors.prediction, scale)
        if self.trend.drift:
            self.predictors.shift(self.trend.drift * (t - self.now))
            self.now = t

    def is_outlier(self, x: float) -> bool:
        error: float = (x - self.predictors.prediction) * (self.unit * self.inverse_scale)
        return abs(error) > self.outlier_size

    def look_at(self, run: Run, x: float, pending: bool) -> None:
        """Make a run of the tick that is expected. A `pending` one may lie beyond a break."""
        run.values[0], run.inverse_scales[0] = x, self.inverse_scale
        self.predictors.look_ahead(run, 1)
        self._find_errors(run, 1, self.white or (pending and not self.predictors.wanders()))

    def look_ahead(self, run: Run, n: int) -> int:
        """Returns how many ticks come before the first outlier. There must be no trend."""
        self.predictors.look_ahead(run, n)
        for i in range(n):
            run.inverse_scales[i] = self._inverse_scale(
                run.values[i], run.predictions[i], run.scales[i]
            )
        self._find_errors(run, n, self.white)
        n_outliers = 0
        for i in range(n):
            n_outliers += self._ends_run(run, i)
        for i in range(n if rarely(n_outliers) else 0):
            if self._ends_run(run, i):
                return i
        return n

    def learn(self, run: Run, n: int, pending: bool) -> None:
        self.variance.learn(run, n)
        if not (pending or self.white):
            self.predictors.score(run, n, self.variance.cap)
        self.predictors.learn(run, n)
        self.inverse_scale = run.inverse_scales[n - 1]
        if rarely(self.expects_news):  # as a Kalman filter would
            self.predictors.catch_up(run.values[0], 1 - self.inverse_scale * self.inverse_scale)
        self.ticks += n
        self.unseen = 0.0
        self._set_units(run, n)

    def learn_spikes(self, size: float, count: float, x: float) -> None:
        """Some ticks, `size` away, were spikes, and x has come back.

        They may be the first of larger noise, and then x is far out too. So they count as no larger
        than OUTLIER times the error of x.
        """
        size = min(size, OUTLIER * fabs(x - self.predictors.prediction)) * self.inverse_scale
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
        self.inverse_scale, self.expects_news = 1.0, False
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
        self.outlier_size = sqrt(self.variance.cap)
        self.least_jump = self.outlier_size * sqrt(self.variance.forecast)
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

    def _inverse_scale(self, x: float, prediction: float, scale: float) -> float:
        if self.proportion.level:
            scale *= self.proportion.scale(x, prediction)
        return 1 / scale

    def _find_errors(self, run: Run, n: int, by_changes: bool) -> None:
        """Standardise a run's errors. With `by_changes`, the variance is learnt from the changes
        of price, since a step inflates only one of those, but every error after it.
        """
        run.precisions[0], run.certainties[0] = self.precision, self.certainty
        run.units[0], run.volatility_ratios[0] = self.unit, self.volatility_ratio
        for i in range(n):
            run.certainties[i + 1] = 1 / run.uncertainties[i + 1]
        for i in range(n):
            miss = (run.values[i] - run.predictions[i]) * run.inverse_scales[i]
            change = (run.values[i] - run.lasts[i]) * run.inverse_scales[i]
            run.squares[i] = change * change / 2 if by_changes else miss * miss * run.certainties[i]
        self.variance.look_ahead(run, n)
        for i in range(n):
            self._find_units(run, i + 1)
        for i in range(n):
            error = (run.values[i] - run.predictions[i]) * (run.units[i] * run.inverse_scales[i])
            run.errors[i] = max(min(error, LARGEST_ERROR), -LARGEST_ERROR)

    def _ends_run(self, run: Run, i: int) -> bool:
        is_outlier: bool = fabs(run.errors[i]) > self.outlier_size
        return is_outlier | self.variance.is_over_cap(run, i)

    def _find_units(self, run: Run, i: int) -> None:
        least = EXACTEST_TREND * self.trend.drift
        variance = run.forecasts[i] * run.uncertainties[i] + least * least
        # The next tick waits for these, so no division is made to wait for the root.
        deviation, run.precisions[i] = sqrt(variance), 1 / variance
        run.units[i], run.volatility_ratios[i] = (
            deviation * run.precisions[i],
            deviation * self.calm_unit,
        )

    def _set_units(self, run: Run, i: int) -> None:
        self.precision, self.certainty = run.precisions[i], run.certainties[i]
        self.unit, self.volatility_ratio = run.units[i], run.volatility_ratios[i]

    def _predict(self) -> None:
        run = cython.declare(Run)
        gain = self.predictors.gain
        run.uncertainties[0] = self.predictors.uncertainty + self.unseen * gain * gain
        run.forecasts[0], run.certainties[0] = self.variance.forecast, 1 / run.uncertainties[0]
        self._find_units(cython.address(run), 0)
        self._set_units(cython.address(run), 0)
