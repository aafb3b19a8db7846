"""The scan's threshold for the sum of an atom's errors, at each length and in each direction.

It is set at a few lengths, the knots, and is straight between them. For white Gaussian errors it
is sqrt(energy * length), with the energy from `calibration`; what has been learnt of the errors
moves it from there. Arrays hold rises at even places and falls at odd ones: the two *sides*.
"""

import cython
from cython.cimports.libc.math import sqrt

from streamstep.detection import calibration, settings
from streamstep.detection.per_tick.noise import NoiseModel
from streamstep.detection.per_tick.predictors import MATURE, STEADY
from streamstep.detection.per_tick.tails import HORIZONS, N_HORIZONS, Tails
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.logarithm import log

    N_KNOTS, PADDED = 7, 8  # the arrays by knot are padded to a whole number of vectors
    N_PERIODS = 5
    FIRST_SLIDE = 2  # of the knots

SHORTEST_PERIOD, LONGEST_PERIOD = settings.SHORTEST_PERIOD, settings.LONGEST_PERIOD
DEFAULT_PERIOD = 10_000.0
# Kurtosis raises a single error's threshold this many times more than the series for longer atoms
# would say, since a sum averages its tails away and one error does not.
JUMP_COST = 2.5
MOST_GROWTH = 1.25  # that correction grows with the period, until the energy is this much larger
POWER_TAILS = 1.0  # the kurtosis from which tails are taken to fall as a power
TRANSIENT_COST = 2.0  # where jumps soon revert, kurtosis counts up to 1 + this many times
# Where volatility clusters, as in markets, most large errors are news, and worth an alert. So
# from this weight of the fast variance on, a jump pays only a share of the kurtosis, up to a limit.
# A slide then pays none, since the variance forecast takes up the tails while it lasts.
CLUSTERED, NEWS_SHARE, MOST_NEWS = 0.3, 0.05, 0.15
LEAST_RISE = 1.1  # from one knot to the next, so that a longer atom always needs a larger sum


class Thresholds(Saved):
    """`sums` are the thresholds at the knots. `gaussian_energies` have no corrections.

    `ratio_limit` is the most by which an atom may gain from being judged by calmer times.
    """

    SAVED = ("sums", "gaussian_energies", "period", "ratio_limit")

    def __init__(self, longest: int) -> None:
        horizons = [HORIZONS[k] for k in range(N_HORIZONS)]
        last = max(longest, 3 * max(horizons))
        knots = [1.0, *horizons, sqrt(max(horizons) * last), last]
        self.knots = [*knots, last]
        self.sums = [1.0 for _ in range(2 * N_KNOTS)]
        self.gaussian_energies = [0.0 for _ in range(N_HORIZONS)]
        self.energies = [0.0 for _ in range(PADDED)]
        self.inverse_gaps = [1 / (self.knots[k + 1] - self.knots[k]) for k in range(N_KNOTS - 1)]
        self.kurtosis_costs = [
            calibration.KURTOSIS_COST / (self.knots[k] * sqrt(self.knots[k])) for k in range(PADDED)
        ]
        self.skewness_cost, self.small_sample_cost = (
            calibration.SKEWNESS_COST,
            calibration.SMALL_SAMPLE_COST,
        )
        self.base_energies = calibration.ENERGIES
        self.log_periods = [log(period) for period in calibration.PERIODS]
        self.offsets = [offset for offset, _ in calibration.PERIODS.values()]
        self.ratio_limits = [limit for _, limit in calibration.PERIODS.values()]
        self.ratio_limit = 1.0
        self.set_period(DEFAULT_PERIOD)

    def loaded(self) -> None:
        require(self.period >= SHORTEST_PERIOD, "the period is out of range")
        self.set_period(self.period)

    def set_period(self, period: float) -> None:
        """Aim at one false alarm in `period` ticks, from the next review on."""
        self.period = max(SHORTEST_PERIOD, min(period, LONGEST_PERIOD))
        x, k = log(self.period), 0
        while k < N_PERIODS - 2 and x > self.log_periods[k + 1]:
            k += 1
        # Straight in the logarithm between the table's rows, and then as a Gaussian tail falls.
        low, high = self.log_periods[k], self.log_periods[k + 1]
        share = min((x - low) / (high - low), 1.0)
        offset = (
            (1 - share) * self.offsets[k] + share * self.offsets[k + 1] + 2 * max(x - high, 0.0)
        )
        self.period_ratio_limit = (1 - share) * self.ratio_limits[k] + share * self.ratio_limits[
            k + 1
        ]
        least = (self.base_energies[0] + offset) / 2
        for k in range(N_KNOTS):
            self.energies[k] = max(self.base_energies[k] + offset, least)

    def review(self, tails: Tails, noise: NoiseModel, activity: float, binary: bool) -> None:
        kurtosis = tails.kurtosis()
        if noise.predictors.memory() == 1:  # each repeated price is then an error of exactly 0
            kurtosis = max(kurtosis, 3 / activity - 3)
        # While volatility is high, the variance forecast has already taken up the tails.
        calm = min(1.0, noise.variance.slow / noise.variance.forecast)
        kurtosis *= calm * calm
        skewness = tails.skewness(kurtosis)
        transience = tails.transience()
        kurtosis *= 1 + TRANSIENT_COST * transience
        self.ratio_limit = 1 + (self.period_ratio_limit - 1) * (1 - transience)
        small_sample = self.small_sample_cost / (noise.age * activity)  # as in Student's t
        maturity = min(1.0, noise.age * activity / MATURE)
        clustering = min(1.0, noise.variance.weight * maturity / CLUSTERED)
        slide_kurtosis = kurtosis * (1 - clustering * (1 - transience))
        smooths = noise.predictors.chosen != STEADY
        independent = not smooths and noise.predictors.correlations[STEADY] == 0
        ratios = cython.declare(cython.double[PADDED])
        for k in range(PADDED):
            ratios[k] = 1.0
        if not noise.white:
            tails.find_ratios(ratios, independent, smooths)
        for k in range(N_HORIZONS + 1, PADDED):
            ratios[k] = ratios[N_HORIZONS]
        for k in range(N_HORIZONS):
            self.gaussian_energies[k] = self.energies[k] * ratios[k]
        energies = cython.declare(cython.double[PADDED])
        heavy = cython.declare(cython.double[PADDED])
        for k in range(PADDED):
            heavy[k] = energies[k] = self.energies[k] * (1 + small_sample * self.energies[k])
        if kurtosis:
            for k in range(PADDED):
                # After Cornish and Fisher, but damped, since their series overshoots so far out.
                cost = self.kurtosis_costs[k] * (kurtosis if k < FIRST_SLIDE else slide_kurtosis)
                heavy[k] *= sqrt(1 + cost * energies[k] * energies[k])
            if not binary:
                heavy[0] = energies[0] + self._jump_energy(kurtosis, clustering, transience)
        for k in range(PADDED):
            heavy[k] = sqrt(heavy[k] * ratios[k] * self.knots[k])
        rise = fall = 0.0
        for k in range(N_KNOTS):
            skew = self.skewness_cost * energies[k] * skewness
            rise = max(heavy[k] + max(skew, 0.0), LEAST_RISE * rise)
            fall = max(heavy[k] + max(-skew, 0.0), LEAST_RISE * fall)
            self.sums[2 * k], self.sums[2 * k + 1] = rise, fall

    def _jump_energy(self, kurtosis: float, clustering: float, transience: float) -> float:
        """What heavy tails add to the energy that a single error needs.

        If they fall as a power, then past the default period this grows faster than the energy.
        It stops growing past the table's periods, or no jump would be large enough to report.
        """
        news = min(NEWS_SHARE * kurtosis, MOST_NEWS + transience)
        cost = JUMP_COST * self.kurtosis_costs[0] * max(kurtosis * (1 - clustering), news)
        growth = max(1.0, min(self.energies[0] / self.base_energies[0], MOST_GROWTH))
        energy = growth * self.base_energies[0]
        power = growth * (growth * growth) * (growth * growth)
        reach = energy * (1 + (power - 1) * min(1.0, kurtosis / POWER_TAILS))
        return energy * (float(sqrt(1 + cost * reach * reach)) - 1)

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
