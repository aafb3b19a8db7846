"""The scan's threshold for the sum of an atom's errors, at each length and in each direction.

It is set at a few lengths, the knots, and is straight between them. For white Gaussian errors it
is sqrt(energy * length), with the energy from `calibration`; what has been learnt of the errors
moves it from there. Arrays hold rises at even places and falls at odd ones: the two *sides*.
"""

import itertools
import math

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection import calibration
from streamstep.detection.noise import NoiseModel
from streamstep.detection.saved import Saved
from streamstep.detection.tails import Tails

if not cython.compiled:
    from streamstep.detection.predictors import STEADY
    from streamstep.detection.tails import HORIZONS, N_HORIZONS

    N_KNOTS = 7

LEAST_RISE = 1.1  # from one knot to the next, so that a longer atom always needs a larger sum


class Thresholds(Saved):
    """`sums` are the thresholds at the knots. `gaussian_energies` leave out tails and youth."""

    SAVED = ("sums", "gaussian_energies")

    def __init__(self, longest: int) -> None:
        horizons = [HORIZONS[k] for k in range(N_HORIZONS)]
        last = max(longest, 3 * max(horizons))
        knots = [1.0, *horizons, sqrt(max(horizons) * last), last]
        self.knots = knots
        self.sums = [1.0 for _ in range(2 * N_KNOTS)]
        self.gaussian_energies = [0.0 for _ in range(N_HORIZONS)]
        self.energies = [0.0 for _ in range(N_KNOTS)]
        self.inverse_gaps = [1 / (self.knots[k + 1] - self.knots[k]) for k in range(N_KNOTS - 1)]
        self.kurtosis_costs = [
            calibration.KURTOSIS_COST / (self.knots[k] * sqrt(self.knots[k]))
            for k in range(N_KNOTS)
        ]
        self.skewness_cost, self.youth_cost = calibration.SKEWNESS_COST, calibration.YOUTH_COST

    def set_period(self, period: float) -> None:
        """Aim at one false alarm in `period` ticks, from the next review on."""
        offset, self.storm_limit = _for_period(period)
        least = (calibration.ENERGIES[0] + offset) / 2
        self.energies = [max(energy + offset, least) for energy in calibration.ENERGIES]

    def review(self, tails: Tails, noise: NoiseModel, activity: float) -> None:
        kurtosis = tails.kurtosis()
        if noise.predictors.memory() == 1:  # each repeated price is then an error of exactly 0
            kurtosis = max(kurtosis, 3 / activity - 3)
        # In a storm the variance forecast has already taken up the tails.
        calm = min(1.0, noise.variance.slow / noise.variance.forecast)
        kurtosis *= calm * calm
        skewness = tails.skewness(kurtosis)
        youth = self.youth_cost / (noise.age * activity)  # after Student
        smooths = noise.predictors.chosen != STEADY
        independent = not smooths and noise.predictors.correlation == 0
        for k in range(N_KNOTS):
            ratio = 1.0 if noise.white else tails.variance_ratio(k, independent, smooths)
            if k < N_HORIZONS:
                self.gaussian_energies[k] = self.energies[k] * ratio
            energy = self.energies[k] * (1 + youth * self.energies[k])
            # After Cornish and Fisher, but damped, since their series overshoots so far out.
            heaviness = sqrt(1 + self.kurtosis_costs[k] * kurtosis * energy * energy)
            total = sqrt(energy * heaviness * ratio * self.knots[k])
            self.sums[2 * k] = total + self.skewness_cost * energy * max(skewness, 0.0)
            self.sums[2 * k + 1] = total + self.skewness_cost * energy * max(-skewness, 0.0)
        for place in range(2, 2 * N_KNOTS):
            self.sums[place] = max(self.sums[place], LEAST_RISE * self.sums[place - 2])

    def at(self, side: int, length: float) -> float:
        k = 0
        while k < N_KNOTS - 2 and length > self.knots[k + 1]:
            k += 1
        low, high = self.sums[2 * k + side], self.sums[2 * k + 2 + side]
        return low + (high - low) * (length - self.knots[k]) * self.inverse_gaps[k]

    def gaussian_energy(self, length: float) -> float:
        """That of the knot nearest to a length, on a logarithmic scale."""
        k = 0
        while k < N_HORIZONS - 1 and length * length > self.knots[k] * self.knots[k + 1]:
            k += 1
        return self.gaussian_energies[k]


def _for_period(period: float) -> tuple[float, float]:
    """A row of `calibration.PERIODS`, straight in the logarithm of the period between its rows."""
    # Logarithms are rounded, since their last digit may differ from host to host.
    table = [(round(math.log(each), 4), *row) for each, row in calibration.PERIODS.items()]
    x = round(math.log(period), 4)
    for (low, offset, limit), (high, next_offset, next_limit) in itertools.pairwise(table):
        if x <= high:
            share = (x - low) / (high - low)
            return offset + share * (next_offset - offset), limit + share * (next_limit - limit)
    return next_offset + 2 * (x - high), next_limit  # as a Gaussian tail falls
