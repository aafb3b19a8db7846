"""The noise model's forecast of the variance of the next error.

It is a slow average of squared errors, leaning towards a fast one by as much as that has helped
to forecast them. So steady noise is measured precisely, and volatility clusters are followed.
"""

import cython
from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.per_tick.run import LONGEST_RUN, Run
from cython.cimports.streamstep.detection.processor import rarely

from streamstep.detection import calibration
from streamstep.detection.per_tick.predictors import LOSS_DECAY
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER

FAST, MEDIUM, SLOW = 12.0, 50.0, 1000.0  # memories of the averages, in changes of price
CALM = 500.0  # the memory of an average that is never restarted, and so stands for calm times
# When the medium and slow averages part by this factor, seven standard errors of the medium one,
# the noise has changed for good, and the slow one starts again from there, with a short memory.
SHIFT = 1 + 7 / MEDIUM**0.5
TINY = 1e-290


class Variance(Saved):
    """`weight` is the slope of a running regression of squared errors on fast less slow."""

    SAVED = (
        *("forecast", "fast", "medium", "slow", "slow_count", "covariation", "variation", "weight"),
        *("fast_gain", "medium_gain", "slow_gain", "slow_precision", "cap", "calm"),
    )

    def __init__(self, variance: float, count: float, by_changes: bool) -> None:
        """Begin from a variance that rests on `count` ticks. A review must follow.

        With `by_changes`, the squares are of overlapping changes of price. Their fast average dips
        by chance, so it may raise the forecast but not lower it.
        """
        self.lull_trust = 0.0 if by_changes else 1.0
        self.forecast = self.fast = self.medium = self.slow = self.calm = max(variance, TINY)
        self.slow_count = count
        self.covariation = self.variation = 0.0
        self.least_recent = calibration.LEAST_RECENT

    def loaded(self) -> None:
        require(min(self.forecast, self.calm) > 0 and self.slow >= 0, "a variance is negative")

    def look_ahead(self, run: Run, n: int) -> None:
        """Average the squared errors. Only the first is capped, so see `is_over_cap`."""
        run.forecasts[0] = self.forecast
        if rarely(self.is_over_cap(run, 0)):
            run.squares[0] = self.cap * self.forecast
        fast, medium, slow = self.fast, self.medium, self.slow
        run.fast[0], run.slow[0] = fast, slow
        for i in range(n):
            fast += self.fast_gain * (run.squares[i] - fast)
            medium += self.medium_gain * (run.squares[i] - medium)
            slow += self.slow_gain * (run.squares[i] - slow)
            run.fast[i + 1], run.medium[i + 1], run.slow[i + 1] = fast, medium, slow
        for i in range(n):
            lead = run.fast[i + 1] - run.slow[i + 1]
            blend = run.slow[i + 1] + self.weight * max(lead, self.lull_trust * lead)
            run.forecasts[i + 1] = max(blend, self.least_recent * run.fast[i + 1] + TINY)

    def is_over_cap(self, run: Run, i: int) -> bool:
        over: bool = run.squares[i] > self.cap * run.forecasts[i]
        return over

    def learn(self, run: Run, n: int) -> None:
        products = cython.declare(cython.double[LONGEST_RUN])
        squares = cython.declare(cython.double[LONGEST_RUN])
        for i in range(n):
            # Weighted so that volatile ticks, whose squares vary most, do not decide the
            # regression.
            precision = min(self.slow_precision, run.precisions[i])
            lead = (run.fast[i] - run.slow[i]) * precision
            products[i] = lead * ((run.squares[i] - run.slow[i]) * precision)
            squares[i] = lead * lead
        covariation, variation = self.covariation, self.variation
        for i in range(n):
            covariation = covariation * LOSS_DECAY + products[i]
            variation = variation * LOSS_DECAY + squares[i]
        self.covariation, self.variation = covariation, variation
        self.fast, self.medium, self.slow = run.fast[n], run.medium[n], run.slow[n]
        self.forecast = run.forecasts[n]

    def rescale(self, factor: float) -> None:
        self.forecast = max(self.forecast * factor, TINY)
        self.fast *= factor
        self.medium *= factor
        self.slow *= factor
        self.calm *= factor

    def follow_price(self, factor: float) -> None:
        """Calm times follow only halfway, so that a rally does not hide in its own prices."""
        self.rescale(factor)
        self.calm /= sqrt(factor)

    def review(self, activity: float, age: float, ticks: float) -> None:
        """The part of learning that need not be done at every tick, `ticks` after the last time."""
        # One imagined observation starts the weight at 1, which is the cautious choice.
        self.weight = min(1.0, max(0.0, (self.covariation + 1) / (self.variation + 1)))
        self.slow_count += ticks
        if self.medium > SHIFT * self.slow or self.slow > SHIFT * self.medium:
            self.slow = self.medium
            self.slow_count = min(self.slow_count, FAST / activity)
        self.calm += min(1.0, ticks * max(activity / CALM, 1 / age)) * (self.medium - self.calm)
        self.calm = max(min(self.calm, SHIFT * self.slow), TINY)  # after volatility has fallen
        self.slow_precision = 1 / max(self.slow, TINY)
        self.cap = OUTLIER * OUTLIER / activity
        self.fast_gain = max(activity / FAST, 1 / (age + 1))
        self.medium_gain = max(activity / MEDIUM, 1 / (age + 1))
        self.slow_gain = max(activity / SLOW, 1 / (self.slow_count + 1 + ticks / 2))
