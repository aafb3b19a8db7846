"""How the errors differ from white Gaussian noise: in tails, skewness and persistence.

Errors are buffered while the scan is near an alarm, and discarded if the alarm comes. So a reported
move does not bias these estimates.
"""

import cython
from cython.cimports.libc.math import copysign, fabs, sqrt

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import LONG_MEMORY

CLIP = 10.0  # deviations; an error is learnt as if it were no larger
HORIZON = 40.0  # errors, over which their variance ratio is measured
SMOOTHING = 2 / (HORIZON + 1)
# The limits of that ratio. Without the upper one, a lasting slide could be learnt as noise.
LEAST_RATIO, MOST_RATIO = 0.7, 4.0
LONGEST_WAIT = 100.0  # errors; or a quarter of those that have been learnt, if that is less
ERRORS_PER_KURTOSIS = 20.0  # caps the kurtosis, which in a small sample rests on a few outliers
OUTCOMES = 48.0  # moves, over which the share of bursts is taken
WALKS_BURSTS = 0.15  # that share on a random walk


class Tails(Saved):
    """`means` rest on `count` errors. They are of the errors' second to fourth powers, and of the
    square of their moving `average`. `sums` are the same of the `n_waiting` errors.

    `bursts` is the share of the last `n_outcomes` moves that were soon undone, under a cycle.
    """

    sums: list[float]

    SAVED = ("means", "count", "sums", "n_waiting", "average", "clip", "bursts", "n_outcomes")

    def __init__(self, count: float) -> None:
        """Begin as if `count` Gaussian errors had come."""
        self.means, self.count, self.clip = [1.0, 0.0, 3.0, 1 / HORIZON], count, CLIP
        self.bursts, self.n_outcomes = WALKS_BURSTS, OUTCOMES / 2
        self.forget_move()

    def loaded(self) -> None:
        counted = min(self.count, self.n_outcomes) > 0 <= self.n_waiting
        require(counted, "the count of errors is out of range")

    def add(self, error: float) -> None:
        error = max(-self.clip, min(error, self.clip))
        self.average += SMOOTHING * (error - self.average)
        self.n_waiting += 1
        self.sums[0] += error * error
        self.sums[1] += error * error * error
        self.sums[2] += error * error * (error * error)
        self.sums[3] += self.average * self.average

    def forget_move(self) -> None:
        self.average = 0.0
        self._clear()

    def forget_persistence(self) -> None:
        self.means[3] = 1 / HORIZON

    def recalibrate(self, activity: float, calm: bool, counting: bool) -> None:
        """While `counting` events, a tick with no change does not add to the wait."""
        self.clip = CLIP / sqrt(activity)
        longest = LONGEST_WAIT / activity if counting else LONGEST_WAIT
        if calm or self.n_waiting > min(self.count / 4, longest):
            self.count = max(min(self.count + self.n_waiting, 2 * LONG_MEMORY), self.n_waiting)
            for k in range(4):
                self.means[k] += (self.sums[k] - self.n_waiting * self.means[k]) / self.count
            self._clear()

    def learn_outcome(self, burst: bool) -> None:
        self.n_outcomes = min(self.n_outcomes + 1, OUTCOMES)
        self.bursts += (burst - self.bursts) / self.n_outcomes

    def transience(self) -> float:
        """From 0 to 1, how far this stream's moves are bursts that pass, as electricity's are.

        It begins at twice a random walk's share of bursts.
        """
        return max(0.0, min(self.bursts / WALKS_BURSTS - 2, 1.0))

    def kurtosis(self) -> float:
        """Excess kurtosis, less two standard errors, so that Gaussian noise nearly always has 0."""
        variance = max(self.means[0], 0.25)
        found = self.means[2] / (variance * variance) - 3 - 2 * float(sqrt(24 / self.count))
        return max(0.0, min(found, self.count / ERRORS_PER_KURTOSIS))

    def skewness(self, kurtosis: float) -> float:
        """Two standard errors nearer to 0, and within Pearson's bound for this kurtosis."""
        size = fabs(self.means[1]) - 2 * sqrt((6 + 10 * kurtosis) / self.count)
        return float(copysign(max(0.0, min(size, sqrt(kurtosis + 2))), self.means[1]))

    def variance_ratio(self, wanders: bool) -> float:
        """The variance of a long sum of errors, over its length.

        On a walk it may fall below 1 (mean reversion), but only as the sample grows. On a steady
        level errors should be independent, so it is lowered by a standard error, down to 1.
        """
        ratio = min(HORIZON * self.means[3], MOST_RATIO)
        if wanders:
            return max(ratio, 1 - (1 - LEAST_RATIO) * min(2 * self.count / LONG_MEMORY, 1.0))
        return max(ratio - float(sqrt(2 * HORIZON / self.count)), 1.0)

    def _clear(self) -> None:
        self.n_waiting = self.sums[0] = self.sums[1] = self.sums[2] = self.sums[3] = 0.0
