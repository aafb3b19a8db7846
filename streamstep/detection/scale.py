"""The variance of the next prediction error.

It is a slow average of squared errors, leaning towards a fast one by as much as that has helped
to forecast them. So steady noise is measured precisely, and volatility clusters are followed.
Memories count moves, not ticks: `activity` is the share of ticks on which the price moves.
"""

from cython.cimports.libc.math import sqrt
from cython.cimports.streamstep.detection.vector import rarely

from streamstep.detection.run import Run

FAST, MEDIUM, SLOW, CALM = 1.0 / 10, 1.0 / 50, 1.0 / 1000, 1.0 / 512  # gains of the averages
CAP = 25.0  # variances of a move; no one error weighs more
SHIFT = 1.7  # when medium and slow part by this factor, the noise has changed for good,
RESTART = 25.0  # and slow starts again from medium, as if it rested on this many moves
FIT_DECAY = 1 - 1.0 / 2000  # of the regression that weighs fast against slow
PRIOR = 2.0  # it starts by trusting the fast average, which is the cautious choice
EASING = 0.6  # a lull is trusted less than a storm
LEAD = 0.5  # the variance is at least this share of the fast average, whatever the weight
CALM_LIMIT = 4.0  # times the slow average; lets the calm one forget a storm
TINY = 1e-290


class Scale:
    def __init__(self) -> None:
        self.boost = 1.0  # the most by which a calm error may exceed an error
        self.start(1.0, 1.0)

    def start(self, variance: float, count: float) -> None:
        """Begin from a variance that rests on `count` ticks. A review must follow."""
        self.variance = self.fast = self.medium = self.slow = self.calm = max(variance, TINY)
        self.slow_count = count
        self.covariation = self.variation = 0.0

    def standardise(self, run: Run, n: int, low: float, high: float, learns: bool) -> int:
        """Fill in the errors of the run's ticks, learning from each in turn.

        Stops before the first error outside [low, high], and returns how many were taken.
        """
        variance, fast, medium, slow, calm = (
            self.variance,
            self.fast,
            self.medium,
            self.slow,
            self.calm,
        )
        covariation, variation = self.covariation, self.variation
        i = 0
        while i < n:
            unit = 1 / sqrt(variance * run.uncertainties[i])
            error = run.misses[i] * unit
            if error < low or error > high:
                break
            # A collapse brings its own volatility, behind which it would hide.
            calm_unit = max(unit, min(self.calm_unit, self.boost * unit))
            run.units[i], run.errors[i], run.calm_errors[i] = unit, error, run.misses[i] * calm_unit
            if learns:
                square = run.lessons[i] * run.lessons[i]
                if rarely(square > self.cap * variance):  # a branch, so the next tick need not wait
                    square = self.cap * variance
                # Weighted so that stormy ticks, whose squares vary most, do not decide the fit.
                precision = min(self.slow_precision, unit * unit)
                lead = (fast - slow) * precision
                covariation = covariation * FIT_DECAY + lead * ((square - slow) * precision)
                variation = variation * FIT_DECAY + lead * lead
                fast += self.fast_gain * (square - fast)
                medium += self.medium_gain * (square - medium)
                slow += self.slow_gain * (square - slow)
                calm += self.calm_gain * (square - calm)
                forecast = slow + self.weight * max(fast - slow, EASING * (fast - slow))
                variance = max(forecast, LEAD * fast + TINY)
            i += 1
        self.before = [
            self.variance,
            self.fast,
            self.medium,
            self.slow,
            self.calm,
            self.covariation,
            self.variation,
        ]
        self.variance, self.fast, self.medium, self.slow, self.calm = (
            variance,
            fast,
            medium,
            slow,
            calm,
        )
        self.covariation, self.variation = covariation, variation
        return i

    def undo(self) -> None:
        """Forget what the last `standardise` learnt."""
        self.variance, self.fast, self.medium = self.before[0], self.before[1], self.before[2]
        self.slow, self.calm = self.before[3], self.before[4]
        self.covariation, self.variation = self.before[5], self.before[6]

    def review(self, activity: float, age: float, ticks: float) -> None:
        """The part of learning that need not be done at every tick, `ticks` after the last time."""
        self.weight = min(1.0, max(0.0, (self.covariation + PRIOR) / (self.variation + PRIOR)))
        self.slow_count += ticks
        if self.medium > SHIFT * self.slow or self.slow > SHIFT * self.medium:
            self.slow = self.medium
            self.slow_count = min(self.slow_count, RESTART / activity)
        self.calm = max(min(self.calm, CALM_LIMIT * self.slow), TINY)
        self.calm_unit = 1 / sqrt(self.calm)
        self.slow_precision = 1 / max(self.slow, TINY)
        self.cap = CAP / activity
        young = 1 / (age + 1)
        self.fast_gain = max(FAST * activity, young)
        self.medium_gain = max(MEDIUM * activity, young)
        self.calm_gain = max(CALM * activity, young)
        self.slow_gain = max(SLOW * activity, 1 / (self.slow_count + 1 + ticks / 2))
