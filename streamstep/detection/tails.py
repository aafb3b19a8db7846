"""How the standardised errors differ from white Gaussian noise: in tails, skew and persistence.

Each figure is shrunk by its own standard error, so that Gaussian noise pays nothing for them.
"""

import cython
from cython.cimports.libc.math import copysign, fabs, isnan, sqrt
from cython.cimports.streamstep.detection.vector import (
    WIDTH,
    greater,
    lesser,
    load,
    rarely,
    spread,
    store,
    vector,
)

from streamstep.detection.history import History

if not cython.compiled:
    N_HORIZONS = 5

HORIZONS = [3.0, 8.0, 23.0, 64.0]  # lengths, besides 1, at which the variance of a sum is measured
SMOOTHING = [2 / (horizon + 1) for horizon in HORIZONS]  # gains of averages that long
ROOTS = [sqrt(horizon) for horizon in HORIZONS]
MEMORY = 4000.0
CLIP = 10.0  # deviations of a move
SPREAD_CAP = 8.0  # times the present spread; one excursion teaches no more
STEADY_DOUBT = 1.5  # standard errors by which a steady level's spread must exceed 1, to count
DOUBT = 0.25  # and by which a wandering one's must fall short of 1
LEAST_SPREAD = 0.6


class Tails:
    def __init__(self) -> None:
        self.count = 4.0  # the Gaussian figures below weigh as this many errors
        self.third = 0.0
        self.fourth = 3.0
        self.doubt = 1.0
        self.sums = [0.0 for _ in range(N_HORIZONS - 1)]
        self.means = [0.0 for _ in range(N_HORIZONS - 1)]
        self.spreads = [
            1.0 for _ in range(N_HORIZONS)
        ]  # variance of a sum of errors, over its length
        self.cursor = 0  # the next tick to learn from

    def learn(self, history: History, stop: int, activity: float) -> None:
        """Learn from the ticks before `stop`."""
        clip = CLIP / sqrt(activity)
        start = max(self.cursor, history.n_ticks - history.mask)
        n = square_sum = third_sum = fourth_sum = 0.0
        means = cython.declare(vector[N_HORIZONS])  # copies, which stay in registers
        sums = cython.declare(vector[N_HORIZONS])
        caps = cython.declare(vector[N_HORIZONS])
        for k in range((N_HORIZONS - 1) // WIDTH):
            means[k], sums[k] = load(self.means, k), spread(0.0)
            caps[k] = (
                greater(load(cython.address(self.spreads[1]), k), spread(1.0))
                * spread(SPREAD_CAP)
                / load(HORIZONS, k)
            )
        for t in range(start, stop):
            if isnan(history.calm_errors[t & history.mask]):
                continue
            error = history.errors[t & history.mask]
            if rarely(fabs(error) > clip):
                error = copysign(clip, error)
            square = error * error
            n += 1
            square_sum += square
            third_sum += square * error
            fourth_sum += square * square
            for k in range((N_HORIZONS - 1) // WIDTH):
                means[k] += load(SMOOTHING, k) * (spread(error) - means[k])
                sums[k] += lesser(means[k] * means[k], caps[k])
        for k in range((N_HORIZONS - 1) // WIDTH):
            store(self.means, k, means[k])
            store(self.sums, k, sums[k])
        self.cursor = max(self.cursor, stop)
        self.count = min(self.count + n, MEMORY)
        gain = 1 / self.count
        self.third += gain * (third_sum - n * self.third)
        self.fourth += gain * (fourth_sum - n * self.fourth)
        self.spreads[0] += gain * (square_sum - n * self.spreads[0])
        for k in range(N_HORIZONS - 1):
            self.spreads[k + 1] += gain * (self.sums[k] * HORIZONS[k] - n * self.spreads[k + 1])
        self.doubt = sqrt(2 * gain)

    def allowance(self, k: int, steady: bool) -> float:
        """The variance per tick to allow a sum over the kth length: 1, then the HORIZONS."""
        found = self.spreads[k]
        doubt = self.doubt * (ROOTS[k - 1] if k else 1.0)  # its relative standard error
        if steady or k == 0:
            return max(1.0, found / (1 + STEADY_DOUBT * doubt))
        return max(max(LEAST_SPREAD, found), min(1.0, found * (1 + DOUBT * doubt)))

    def kurtosis(self) -> float:
        """Excess kurtosis, or 0."""
        variance = max(self.spreads[0], 0.25)
        return max(0.0, self.fourth / (variance * variance) - 3 - 2 * sqrt(24 / self.count))

    def skewness(self) -> float:
        doubt = 2 * sqrt((6 + 10 * self.kurtosis()) / self.count)
        return float(copysign(max(0.0, fabs(self.third) - doubt), self.third))
