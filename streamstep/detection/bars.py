"""The bar that the sum of an atom's errors must clear, for each length and direction.

It is set at a few lengths, the knots, and is straight between them. For white Gaussian errors it
is close to sqrt(threshold * length); what the noise model has learnt raises it from there. Arrays
hold rises at even places and falls at odd ones: these are the two *sides*.
"""

import math

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection.noise import NoiseModel

if not cython.compiled:
    from streamstep.detection.tails import N_HORIZONS

    N_KNOTS = 7
    CALM_KNOT = 4  # atoms longer than this knot are judged by their calm errors

# Measured on white noise: this energy gives one false alarm in 10,000 ticks, and each factor of e
# in the period takes so much more.
THRESHOLD, PER_E = 20.8, 2.1
# Energy taken off at each knot. Long atoms overlap more, and so have fewer chances to fire. Beyond
# that, the false alarms are spent in favour of slides of some tens of ticks.
CREDITS = [0.0, 0.7, 0.5, 3.1, 1.7, 3.0, 3.6]
YOUTH = 0.7  # Student's correction, for a scale that rests on few ticks
TAIL_COST = 0.47 / 120  # of excess kurtosis; measured on Student t, GARCH and stale quotes
SKEW_COST = 0.3 / 6  # a share of the Cornish-Fisher term, since kurtosis covers the rest
LEAST_RISE = 1.1  # from one knot to the next


class Bars:
    def __init__(self, longest: int) -> None:
        last = max(longest, 256)
        self.knots = [1.0, 3.0, 8.0, 23.0, 64.0, math.isqrt(64 * last), last]
        self.heights = [0.0 for _ in range(2 * N_KNOTS)]
        self.energies = [0.0 for _ in range(N_KNOTS)]
        self.tail_weights = [0.0 for _ in range(N_KNOTS)]
        self.inverse_knots = [1 / self.knots[k] for k in range(N_KNOTS - 1)]
        self.inverse_gaps = [1 / (self.knots[k + 1] - self.knots[k]) for k in range(N_KNOTS - 1)]

    def promise(self, period: float) -> None:
        """Aim at one false alarm in `period` ticks, from the next review on."""
        # The logarithm is rounded, since its last digit may differ from host to host.
        self.threshold = THRESHOLD + PER_E * round(math.log(period / 10_000), 4)
        for k in range(N_KNOTS):
            self.energies[k] = max(self.threshold - CREDITS[k], self.threshold / 2)
            self.tail_weights[k] = TAIL_COST / (self.knots[k] * sqrt(self.knots[k]))

    def review(self, noise: NoiseModel) -> None:
        kurtosis, skewness = noise.kurtosis(), noise.tails.skewness()
        youth = YOUTH / (noise.age * noise.activity)
        spread = 1.0
        for k in range(N_KNOTS):
            if k < N_HORIZONS:
                spread = noise.spread(k)
            energy = self.energies[k] * (1 + youth * self.energies[k])
            heaviness = sqrt(1 + self.tail_weights[k] * kurtosis * energy * energy)
            height = sqrt(energy * heaviness * spread * self.knots[k])
            self.heights[2 * k] = height + SKEW_COST * energy * max(skewness, 0.0)
            self.heights[2 * k + 1] = height + SKEW_COST * energy * max(-skewness, 0.0)
        for place in range(2, 2 * N_KNOTS):
            self.heights[place] = max(self.heights[place], LEAST_RISE * self.heights[place - 2])

    def height(self, side: int, k: int, length: float) -> float:
        """The bar at a length between knots k and k + 1."""
        low, high = self.heights[2 * k + side], self.heights[2 * k + 2 + side]
        return low + (high - low) * (length - self.knots[k]) * self.inverse_gaps[k]
