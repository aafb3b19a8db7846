"""The scan, the third stage: whether an atom of the errors that ends now passes the threshold.

An atom of n errors passes if its sum is over about sqrt(energy * n). That curve is laid out as a
few straight lines, each its tangent at one length. A line has a CUSUM, the largest value of
sum - slope * n over all the atoms that end now, and an atom passes when that is over the intercept.
Once one has passed, the CUSUMs of its direction start again, and so hold only what is still untold.
"""

import cython
from cython.cimports.libc.math import fabs, sqrt

from streamstep.detection import settings
from streamstep.detection.per_tick.noise import NoiseModel
from streamstep.detection.per_tick.predictors import MATURE
from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.detection.limits import THIRD
    from streamstep.detection.logarithm import exp, log

    N_LINES = 8  # in each direction: those of rises come first

SHORTEST_PERIOD, LONGEST_PERIOD = settings.SHORTEST_PERIOD, settings.LONGEST_PERIOD
USUAL_PERIOD = 10_000.0  # ticks; the next numbers are those for this period
# The energy that the longest atoms need, and what each shorter line adds to it. Short atoms get few
# of the false alarms, since a real jump is usually far over its threshold and a slide seldom is.
LEAST_ENERGY, ADDED_ENERGY = 13.1, 2.1
WHITE_RELIEF = 1.0  # taken off that energy for Gaussian white noise, which needs no safety margin
# On a walk, the share of a recent rise in variance that enters the forecast, and its growth with
# the period's logarithm. Short periods get less, so that a volatile spell does not mask moves.
RECENT_SHARE, SHARE_GROWTH = 0.65, 0.175
# How much the threshold rises for kurtosis, skewness, a small sample and moves that soon revert.
KURTOSIS_COST, SKEWNESS_COST, SMALL_SAMPLE_COST, BURST_COST = 0.17, 0.06, 0.3, 2.0
RAREST_TAIL = 1e5  # ticks; at longer periods, the allowance for heavy tails grows no further
MARKETS_KURTOSIS = 0.2  # the most that counts as noise where volatility clusters
WARNING = 0.6  # the share of its intercept from which a CUSUM gives a warning
# On a steady level, the longest line is for atoms of this share of the period, up to this many
# ticks: the level is a mean of about as many, and would absorb a shift that took longer to detect.
LONGEST_SHARE, LONGEST_LINE = 1.0 / 256, 4096.0
LEAST_BEND = 0.01  # for counts, a line tuned to a smaller relative change of rate stays Gaussian
MOST_RARITY = 1e300  # ticks


class Scan(Saved):
    """Line k is `intercepts[k] + slopes[k] * n`, and its best atom began at tick `starts[k]`.

    The lines are `bent` while they are for counts. `start`, `total`, `score` and `excess` are those
    of the atom that `score_for` last found: see `rarity_of` for the last.
    """

    cusums: list[float]
    starts: list[float]
    slopes: list[float]
    intercepts: list[float]
    roots: list[float]
    inverse_roots: list[float]

    SAVED = ("cusums", "starts", "slopes", "intercepts", "period", "bent", "spread_over")

    def __init__(self, longest: int) -> None:
        self.longest, self.bent = max(longest, 256), False
        self._spread(self.longest)
        for k in range(2 * N_LINES):
            self.cusums[k] = self.starts[k] = 0.0
            self.slopes[k] = self.intercepts[k] = 1.0
        self.set_period(USUAL_PERIOD)

    def loaded(self) -> None:
        require(self.period >= SHORTEST_PERIOD, "the period is out of range")
        require(min(*self.slopes, *self.intercepts) > 0, "a threshold is out of range")
        require(0 <= min(self.starts) <= max(self.starts) < 2.0**60, "an atom is out of range")
        require(self.spread_over >= self.longest, "the longest line is out of range")
        self.set_period(self.period)
        self._spread(self.spread_over)

    def set_period(self, period: float) -> None:
        """Aim at one false alarm in `period` ticks, from the next recalibration on."""
        self.period = max(SHORTEST_PERIOD, min(period, LONGEST_PERIOD))
        longer = log(self.period / USUAL_PERIOD)
        self.least_energy = LEAST_ENERGY + 2 * longer  # noise passes E at a rate of exp(-E / 2)
        self.recent_share = max(0.0, min(RECENT_SHARE + SHARE_GROWTH * longer, 1.0))

    def passes(self, error: float, t: int) -> bool:
        """Whether an atom would pass, if this were the error of tick t. Nothing is taken."""
        over = False
        for k in range(N_LINES):  # both directions, since a branch on the sign would be slower
            over |= self._after(k, error) > self.intercepts[k]
            over |= self._after(N_LINES + k, -error) > self.intercepts[N_LINES + k]
        if over:
            self.score_for(error, t)
        return over

    def advance(self, error: float, t: int) -> None:
        for k in range(2 * N_LINES):
            start = self.starts[k]
            self.starts[k] = start if self.cusums[k] > 0 else t
        for k in range(N_LINES):
            self.cusums[k] = max(self._after(k, error), 0.0)
            self.cusums[N_LINES + k] = max(self._after(N_LINES + k, -error), 0.0)

    def restart(self, sign: float) -> None:
        """The errors so far in this direction have been accounted for."""
        for k in range(_first_line(sign), _first_line(sign) + N_LINES):
            self.cusums[k] = 0.0

    def least_jump(self, sign: float) -> float:
        """The error that passes by itself."""
        return self.intercepts[_first_line(sign)] + self.slopes[_first_line(sign)]

    def has_reached(self, share: float, wanted_sign: float) -> bool:
        """Whether any CUSUM is over this share of its intercept. A sign of 0 wants both."""
        over = False
        for k in range(N_LINES * (wanted_sign < 0), N_LINES * (1 + (wanted_sign <= 0))):
            over |= self.cusums[k] > share * self.intercepts[k]
        return over

    def is_near(self, wanted_sign: float) -> bool:
        return self.has_reached(WARNING, wanted_sign)

    def rarity(self, wanted_sign: float) -> float:
        """Noise gives the present evidence once in so many ticks. A sign of 0 wants both ways."""
        found = 1.0
        for k in range(N_LINES * (wanted_sign < 0), N_LINES * (1 + (wanted_sign <= 0))):
            if self.cusums[k] > 0:
                found = max(found, self.rarity_of(self._excess(k, self.cusums[k])))
        return found

    def rarity_of(self, excess: float) -> float:
        """Mean ticks between false alarms whose log likelihood ratio is `excess` over threshold.

        Under noise alone, a CUSUM reaches a log likelihood ratio h at a rate that falls as exp(-h).
        """
        return min(self.period * exp(max(-700.0, min(excess, 700.0))), MOST_RARITY)

    def recalibrate(self, noise: NoiseModel, activity: float) -> None:
        """Lay the lines afresh, for what has been learnt of the errors."""
        by_period = min(LONGEST_SHARE * self.period, LONGEST_LINE) * noise.predictors.steady
        if max(self.longest, by_period) != self.spread_over:
            self._spread(max(self.longest, by_period))
        self.bent = noise.counting
        if noise.counting:
            self._lay_for_counts(noise)
        else:
            self._lay(noise, activity)

    def score_for(self, error: float, t: int) -> float:
        """The highest ratio of an atom's sum to its threshold, if this were the error of tick t.

        Sets `start` and `total` to those of the atom with most energy. For counts, where energy
        overrates a few events, it takes the atom with the highest ratio instead.
        """
        first, size = _first_line(error), max(error, -error)
        self.score, self.excess, best = 0.0, -700.0, 0.0
        for k in range(first, first + N_LINES):
            start = min(self.starts[k], t) if self.cusums[k] > 0 else t
            total, n = self.cusums[k] + size + self.slopes[k] * (t - start), t + 1 - start
            score = total / (self.intercepts[k] + self.slopes[k] * n)
            self.score = max(self.score, score)
            self.excess = max(self.excess, self._excess(k, self._after(k, size)))
            merit = score if self.bent else total * total / n
            if merit >= best:
                self.start, self.total, best = cython.cast(cython.longlong, start), total, merit
        return self.score

    def _spread(self, longest: float) -> None:
        """Choose the lengths of atom that the lines are best for, by their roots."""
        self.spread_over, growth = longest, sqrt(sqrt(sqrt(sqrt(2.0 * longest))))
        self.stretch = log(longest / self.longest) / N_LINES if longest > self.longest else 0.0
        for k in range(N_LINES):
            self.roots[k] = self.roots[k - 1] * growth if k else 1.0
            self.inverse_roots[k] = 1 / self.roots[k]

    def _energy(self, k: int) -> float:
        """The energy that line k requires. Line 0, for single ticks, needs no more than line 1.

        Longer atoms give noise fewer independent chances. So a line stretched to r times its usual
        length needs ln r less energy: half of the cut that would restore its false alarm rate.
        """
        k %= N_LINES
        return self.least_energy + ADDED_ENERGY * (N_LINES - 1 - max(k, 1)) - k * self.stretch

    def _excess(self, k: int, cusum: float) -> float:
        return self._energy(k) / 2 * (cusum / self.intercepts[k] - 1)

    def _half_root(self, k: int, energy: float, ratio: float) -> float:
        """Half the root of an energy, where long sums of errors have this variance ratio."""
        return float(sqrt(energy * (ratio + (1 - ratio) * self.inverse_roots[k]))) / 2

    def _lay(self, noise: NoiseModel, activity: float) -> None:
        kurtosis, n_changes = noise.tails.kurtosis(), noise.age * activity
        if noise.predictors.memory() == 1:  # each repeated price is then an error of exactly 0
            kurtosis = max(kurtosis, 3 / activity - 3)
        skew = SKEWNESS_COST * self.least_energy * noise.tails.skewness(kurtosis)
        small_sample, transience = SMALL_SAMPLE_COST / n_changes, noise.tails.transience()
        ratio = 1.0 if noise.white else noise.tails.variance_ratio(noise.predictors.wanders())
        white = noise.predictors.steady and not (noise.predictors.correlation or skew or kurtosis)
        for k in range(N_LINES):
            energy = self._energy(k) - (WHITE_RELIEF if white else 0.0)
            energy *= (1 + small_sample * energy) * (1 + BURST_COST * transience)
            half = self._half_root(k, energy, ratio)
            self.slopes[k] = self.slopes[N_LINES + k] = half * self.inverse_roots[k]
            self.intercepts[k] = half * self.roots[k]
        # Where a walk's volatility clusters, as in markets, its large steps are moves to report,
        # so most of the kurtosis that they cause is not allowed to raise the threshold.
        if noise.predictors.wanders():
            clustering = noise.variance.clustering * min(1.0, n_changes / MATURE)
            news = min(1.0, clustering / THIRD) * (1 - transience)
            kurtosis -= news * max(kurtosis - MARKETS_KURTOSIS, 0.0)
        # The error that is exceeded once a period, if the tail probability falls as x ** -4.
        tail = sqrt(sqrt(KURTOSIS_COST * kurtosis * min(self.period, RAREST_TAIL)))
        margin = max(tail - self.least_jump(1.0), 0.0)
        for k in range(N_LINES):
            self.intercepts[N_LINES + k] = self.intercepts[k] + margin + max(-skew, 0.0)
            self.intercepts[k] += margin + max(skew, 0.0)

    def _lay_for_counts(self, noise: NoiseModel) -> None:
        """Each CUSUM is Poisson's likelihood ratio for a rate that is some factor higher or lower.

        As the skewness goes to 0, these lines become the Gaussian ones.
        """
        skewness = noise.counts.skewness(noise.rate(noise.predictors.mean))
        ratio = 1.0 if noise.white else noise.tails.variance_ratio(False)
        # A higher rate inflates the errors' variance, which must not be read as autocorrelation.
        ratio = max(ratio / max(noise.tails.means[0], 1.0), 1.0)
        for k in range(N_LINES):
            energy = self._energy(k) - WHITE_RELIEF
            half = self._half_root(k, energy, ratio)
            towards = away = half * self.inverse_roots[k]
            intercept, bend = half * self.roots[k], 2 * fabs(skewness) * towards
            if bend > LEAST_BEND:
                tilt = log(1 + bend)  # the log ratio of the line's rate to the present one
                towards = (bend - tilt) / (fabs(skewness) * tilt)
                away = (tilt - bend / (1 + bend)) / (fabs(skewness) * tilt)
                # Its atoms are this many times as long, which lowers its energy as in `_energy`.
                longer = bend * bend / 2 / ((1 + bend) * tilt - bend)
                intercept *= bend / tilt * max(1 - log(longer) / energy, THIRD)
            self._move_line(_first_line(skewness) + k, towards, intercept)
            self._move_line(N_LINES - _first_line(skewness) + k, away, intercept)

    def _move_line(self, k: int, slope: float, intercept: float) -> None:
        """The errors' unit changes with the rate, so the CUSUM keeps its share of the intercept."""
        self.cusums[k] *= intercept / self.intercepts[k]
        self.slopes[k], self.intercepts[k] = slope, intercept

    def _after(self, k: int, error: float) -> float:
        return self.cusums[k] + error - self.slopes[k]


def _first_line(sign: float) -> int:
    return 0 if sign > 0 else N_LINES
