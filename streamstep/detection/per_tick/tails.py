"""How the scan's errors differ from white Gaussian noise: in tails, skewness and persistence.

Each figure is shrunk by its own standard error, so that Gaussian noise pays little for them.
"""

import cython
from cython.cimports.libc.math import copysign, fabs, sqrt
from cython.cimports.streamstep.detection.per_tick.vector import (
    WIDTH,
    greater,
    lesser,
    load,
    spread,
    store,
    vector,
)
from cython.cimports.streamstep.detection.processor import rarely

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    N_HORIZONS = 4
    RING = 64  # errors that the scan keeps

HORIZONS = [3.0, 9.0, 27.0, 81.0]  # lengths at which the variance of a sum of errors is measured
SMOOTHING = [2 / (horizon + 1) for horizon in HORIZONS]  # gains of averages that long
TAILS_MEMORY = 4000.0  # errors
CLIP = 10.0  # deviations
# The share of jumps that are soon undone begins at that of a random walk, as if so many had come.
USUALLY_UNDONE, FIRST_OUTCOMES, MOST_OUTCOMES = 0.15, 24.0, 48.0
TRANSIENT_FROM, TRANSIENT_AT = 0.25, 0.4  # shares at which jumps begin to be, and wholly are, noise
ERRORS_PER_KURTOSIS = 20.0  # more kurtosis than this allows would rest on one or two great moves
MOST_RATIO = 8.0  # a squared sum is capped at this many times the present variance ratio
LEAST_RATIO = 0.6  # the floor of the variance ratio, for errors that cancel each other


class Tails(Saved):
    """`second` to `fourth` are moments, and `cursor` counts the errors that have been seen.

    `undone` is the share of the last `n_outcomes` jumps that were soon undone.
    """

    SAVED = (
        *("count", "second", "third", "fourth", "means", "ratios", "cursor"),
        *("undone", "n_outcomes"),
    )

    def __init__(self) -> None:
        self.cursor, self.undone, self.n_outcomes = 0, USUALLY_UNDONE, FIRST_OUTCOMES
        self.means = [0.0 for _ in range(N_HORIZONS)]
        self.ratios = [1.0 for _ in range(N_HORIZONS)]  # variance of a sum, over its length
        self.start_afresh()

    def start_afresh(self) -> None:
        self.count = 4.0  # the Gaussian figures below weigh as this many errors
        self.second, self.third, self.fourth = 1.0, 0.0, 3.0
        for k in range(N_HORIZONS):
            self.means[k], self.ratios[k] = 0.0, 1.0

    def loaded(self) -> None:
        require(
            min(self.count, self.n_outcomes) >= 1 and self.cursor >= 0,
            "the count of errors is out of range",
        )

    def learn(self, errors: list[float], stop: int, activity: float) -> None:
        """Learn from a ring of errors, from the cursor up to `stop`."""
        clip = CLIP / sqrt(activity)
        n = second = third = fourth = 0.0
        means = cython.declare(vector[4])  # copies, which stay in registers
        sums = cython.declare(vector[4])
        caps = cython.declare(vector[4])
        for k in range(N_HORIZONS // WIDTH):
            means[k], sums[k] = load(self.means, k), spread(0.0)
            caps[k] = greater(load(self.ratios, k), spread(1.0)) * spread(MOST_RATIO)
        for i in range(self.cursor, stop):
            error = errors[i & (RING - 1)]
            if rarely(fabs(error) > clip):
                error = copysign(clip, error)
            square = error * error
            n += 1
            second += square
            third += square * error
            fourth += square * square
            for k in range(N_HORIZONS // WIDTH):
                means[k] += load(SMOOTHING, k) * (spread(error) - means[k])
                sums[k] += lesser(means[k] * means[k] * load(HORIZONS, k), caps[k])
        self.pass_over(stop)
        self.count = min(self.count + n, TAILS_MEMORY)
        gain = 1 / self.count
        self.second += gain * (second - n * self.second)
        self.third += gain * (third - n * self.third)
        self.fourth += gain * (fourth - n * self.fourth)
        for k in range(N_HORIZONS // WIDTH):
            ratio = load(self.ratios, k)
            store(self.means, k, means[k])
            store(self.ratios, k, ratio + spread(gain) * (sums[k] - spread(n) * ratio))

    def learn_outcome(self, undone: bool) -> None:
        self.n_outcomes = min(self.n_outcomes + 1, MOST_OUTCOMES)
        self.undone += (undone - self.undone) / self.n_outcomes

    def transience(self) -> float:
        """From 0 to 1, how far this stream's jumps are bursts that pass, as electricity's are."""
        return max(0.0, min((self.undone - TRANSIENT_FROM) / (TRANSIENT_AT - TRANSIENT_FROM), 1.0))

    def pass_over(self, stop: int) -> None:
        self.cursor = max(self.cursor, stop)

    def find_ratios(self, ratios: list[float], independent: bool, wanders: bool) -> None:
        """The variance per tick to allow a sum of errors: first one error, and then HORIZONS.

        Errors that should be `independent` get the benefit of one standard error.
        """
        ratios[0] = max(self.second / (1 + sqrt(2 / self.count)), 1.0)
        least = LEAST_RATIO if wanders else 1.0
        for k in range(N_HORIZONS):
            margin = sqrt(2 * HORIZONS[k] / self.count) if independent else 0.0
            ratios[k + 1] = max(self.ratios[k] / (1 + margin), least)

    def kurtosis(self) -> float:
        """Excess kurtosis, less two standard errors, or 0."""
        variance = max(self.second, 0.25)
        found = self.fourth / (variance * variance) - 3 - 2 * float(sqrt(24 / self.count))
        return min(found, self.count / ERRORS_PER_KURTOSIS) if rarely(found > 0) else 0.0

    def skewness(self, kurtosis: float) -> float:
        """Skewness, two standard errors nearer to 0, and within Pearson's bound."""
        margin = 2 * sqrt((6 + 10 * kurtosis) / self.count)
        if not rarely(fabs(self.third) > margin):
            return 0.0
        return float(
            copysign(min(fabs(self.third) - margin, sqrt(self.kurtosis() + 2)), self.third)
        )
