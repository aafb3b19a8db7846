"""The scan, the third stage: the best atom of the errors that ends now, and whether it passes.

Older atoms were tested when they were new, so only those that end now need searching, and only
when one of them may pass. Each straight piece of the threshold has a CUSUM that tells this in O(1):
the largest value, over all such atoms, of sum - slope * length. While every CUSUM is under its
piece's intercept, no atom passes.
"""

import cython
from cython.cimports.libc.math import INFINITY
from cython.cimports.streamstep.detection.per_tick.run import LONGEST_RUN, Run
from cython.cimports.streamstep.detection.per_tick.vector import (
    WIDTH,
    any_positive,
    greater,
    if_positive,
    lesser,
    load,
    spread,
    store,
    vector,
)
from cython.cimports.streamstep.detection.processor import rarely

from streamstep.detection.per_tick.noise import NoiseModel
from streamstep.detection.per_tick.tails import RING, Tails
from streamstep.detection.per_tick.thresholds import Thresholds
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import DECISIVE_SCORE

    N_CUSUMS = 12  # a piece between each two knots, on each side
    CALM_RING = 32
    SHORT = 27  # atoms up to this length are found by searching the ring of errors
    FIRST_LONG = 6  # the first of the CUSUMs that find longer atoms
    FIRST_COUNTED = 4  # the first CUSUM whose atom's length is kept; 4, to align with a vector

SHORTEST_SLIDE = 5  # errors; from this length on, an atom is judged by the noise of calmer times
SIGNS = [sign for _ in range(N_CUSUMS // 2) for sign in (1.0, -1.0)]
CALM_LIMITS = [1.0, 1.0] + [INFINITY] * (N_CUSUMS - 2)  # the shortest atoms gain nothing by calm
WARNING = 0.6  # the share of its intercept from which a CUSUM gives a warning
LAG = 48.0  # errors; the tails are learnt this late, so that a move cannot raise its own threshold
LEAD_IN = 6  # errors before a short atom, which show whether the noise had grown


class Scan(Saved):
    """While `pending`, an atom has gone over its threshold, and waits to outlast the patience.

    It began `length` errors ago, so `length` grows while it waits. `energy` and `score` stay as
    they were when it was found, unless a stronger atom replaces it.

    `count` errors have come, and those before `origin` belong to an earlier level. `calm_errors`
    are the latest in units of the noise of calmer times.
    """

    SAVED = (
        *("cusums", "lengths", "errors", "calm_errors", "count", "origin", "tails", "thresholds"),
        *("pending", "length", "sign", "energy", "score"),
    )

    def __init__(self, longest: int) -> None:
        self.tails = Tails()
        self.thresholds = Thresholds(longest)
        self.errors = [0.0 for _ in range(RING)]
        self.calm_errors = [0.0 for _ in range(CALM_RING)]
        self.cusums = [0.0 for _ in range(N_CUSUMS)]
        self.lengths = [0.0 for _ in range(N_CUSUMS - FIRST_COUNTED)]
        self.slopes = [0.0 for _ in range(N_CUSUMS)]
        self.intercepts = [0.0 for _ in range(N_CUSUMS)]
        self.count = self.origin = self.length = 0
        self.sign = self.energy = self.score = 0.0
        self.pending = False
        self._lay_cusums()

    def loaded(self) -> None:
        require_ticks(self.count, self.origin, self.length)
        require(not self.pending or abs(self.sign) == 1, "an atom has no direction")
        cusums = [self.cusums[k] for k in range(N_CUSUMS)]
        self._lay_cusums()
        self.cusums = cusums

    def restart(self) -> None:
        """Begin again, at a new level."""
        self.origin, self.pending = self.count, False
        for k in range(N_CUSUMS):
            self.cusums[k] = 0.0
        for k in range(N_CUSUMS - FIRST_COUNTED):
            self.lengths[k] = 0.0

    def forget_move(self) -> None:
        """The latest errors were a move, and say nothing of the noise's tails."""
        self.tails.pass_over(self.count)

    def start_afresh(self) -> None:
        """The noise model has changed, so its errors so far say nothing of those to come."""
        self.restart()
        self.forget_move()
        self.tails.start_afresh()

    def advance(self, run: Run, n: int) -> int:
        """Take errors until an atom is pending, and return how many.

        A collapse raises the volatility that it is measured in, so a slide's errors are scaled
        towards the deviation of calm times.
        """
        factors = cython.declare(cython.double[LONGEST_RUN])
        for i in range(n):
            factors[i] = max(min(run.volatility_ratios[i], self.thresholds.ratio_limit), 1.0)
        self.length += self.pending
        taken = 0
        while taken < n:
            taken, over = self._add_until_over(run, factors, taken, n)
            if rarely(over):
                self._search(0)
                self._search(1)
                if self.pending:
                    break
        return taken

    def passes(self, patience: int, binary: bool) -> bool:
        """Judge the pending atom, once it is longer than the patience.

        The variance forecast lags a sudden rise in volatility. So a short atom must also pass in
        units of the scatter of the errors in and around it, as in Student's test.
        """
        if not self.pending or self.length <= patience:
            return False
        self.pending = False
        if binary or self.length > SHORT or self.score >= DECISIVE_SCORE:
            return True
        first = max(self.count - self.length - LEAD_IN, self.origin)
        squares = total = energy = 0.0
        for i in range(first, self.count):
            error = self.errors[i & (RING - 1)]
            squares += error * error
            if i >= self.count - self.length:
                total += error
                energy = max(energy, total * total / (i + 1 - (self.count - self.length)))
        scatter = (squares - energy + 1) / (self.count - first)
        return max(energy, self.energy) >= scatter * self.thresholds.gaussian_energy(self.length)

    def review(self, noise: NoiseModel, activity: float, binary: bool) -> None:
        """Learn from the older errors, and set the thresholds afresh."""
        self.tails.pass_over(self.count - RING)
        lag = cython.cast(cython.longlong, min(noise.age / 4, LAG))
        self.tails.learn(self.errors, self.count - max(lag, 0), activity)
        self.thresholds.review(self.tails, noise, activity, binary)
        self._lay_cusums()

    def is_near(self, wanted_sign: float) -> bool:
        """Whether some atom is well on its way to passing, on a wanted side; 0 wants both."""
        for k in range(N_CUSUMS):
            near = self.cusums[k] > WARNING * self.intercepts[k]
            if near and SIGNS[k] != -wanted_sign:
                return True
        return self.pending and self.sign != -wanted_sign

    def _add_until_over(self, run: Run, factors: list[float], i: int, n: int) -> tuple[int, bool]:
        """Add errors from i on. Returns the next, and whether a CUSUM is over its intercept."""
        cusums = cython.declare(vector[12])  # copies, which stay in registers
        lengths = cython.declare(vector[12])
        for k in range(N_CUSUMS // WIDTH):
            cusums[k] = load(self.cusums, k)
            if k >= FIRST_COUNTED // WIDTH:
                lengths[k] = load(self.lengths, k - FIRST_COUNTED // WIDTH)
        count, over = self.count, False
        while i < n and not over:
            error, calm_error = run.errors[i], run.errors[i] * factors[i]
            self.errors[count & (RING - 1)] = error
            self.calm_errors[count & (CALM_RING - 1)] = calm_error
            excess = spread(0.0)
            for k in range(N_CUSUMS // WIDTH):
                step = spread(calm_error)
                if k * WIDTH < 2:
                    step = spread(error) * lesser(spread(factors[i]), load(CALM_LIMITS, k))
                step = step * load(SIGNS, k) - load(self.slopes, k)
                cusums[k] = greater(cusums[k] + step, spread(0.0))
                step = cusums[k] - load(self.intercepts, k)
                excess = greater(step, excess) if k else step
                if k >= FIRST_COUNTED // WIDTH:
                    lengths[k] = if_positive(cusums[k], lengths[k] + spread(1.0))
            i, count, over = i + 1, count + 1, rarely(any_positive(excess))
        for k in range(N_CUSUMS // WIDTH):
            store(self.cusums, k, cusums[k])
            if k >= FIRST_COUNTED // WIDTH:
                store(self.lengths, k - FIRST_COUNTED // WIDTH, lengths[k])
        self.count = count
        return i, over

    def _lay_cusums(self) -> None:
        """Set each CUSUM's line along its piece of the threshold.

        Where a piece is steeper than a square root, the line is flatter, and so lies under it.
        """
        for k in range(N_CUSUMS):
            length, low = self.thresholds.knots[k // 2], self.thresholds.sums[k]
            slope = (self.thresholds.sums[k + 2] - low) * self.thresholds.inverse_gaps[k // 2]
            slope = min(slope, low / (2 * length))
            if k >= FIRST_LONG:  # its atom's sum is worked out from the slope, and must not change
                self.cusums[k] += (self.slopes[k] - slope) * self.lengths[k - FIRST_COUNTED]
            self.slopes[k], self.intercepts[k] = slope, low - slope * length

    def _search(self, side: int) -> None:
        """If an atom on this side is over its threshold, make the one with most energy pending.

        Its score is the best ratio of any atom to its threshold, which may be another atom's.
        """
        sign, over = SIGNS[side], 0.0
        for k in range(side, N_CUSUMS, 2):
            over = max(over, self.cusums[k] - self.intercepts[k])
        if over == 0:
            return
        total = score = energy = best = raw = calm = 0.0
        for n in range(1, min(self.count - self.origin, SHORT) + 1):
            raw += sign * self.errors[(self.count - n) & (RING - 1)]
            calm += sign * self.calm_errors[(self.count - n) & (CALM_RING - 1)]
            total = calm if n >= SHORTEST_SLIDE else raw
            score = max(score, total / self.thresholds.at(side, n))
            if total > 0 and total * total > energy * n:
                energy, best = total * total / n, n
        for k in range(FIRST_LONG + side, N_CUSUMS, 2):
            length = self.lengths[k - FIRST_COUNTED]
            if length > SHORT:
                total = self.cusums[k] + self.slopes[k] * length
                score = max(score, total / self.thresholds.at(side, length))
                if total * total > energy * length:
                    energy, best = total * total / length, length
        if score >= 1 and (not self.pending or energy > self.energy):
            self.pending, self.length = True, cython.cast(cython.longlong, min(best, self.count))
            self.sign, self.energy, self.score = sign, energy, score
