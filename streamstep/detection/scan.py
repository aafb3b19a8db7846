"""The pursuit of the errors, at the newest tick.

Older atoms were tested when they were new, so only those that end now need searching, and only
when one of them may clear its bar. Each straight piece of the bar has a *lane* that tells this in
O(1): the largest value, over all such atoms, of sum - slope * length, which is Page's CUSUM. While
every lane is under its piece's intercept, no atom clears the bar.
"""

import cython
from cython.cimports.libc.math import isnan
from cython.cimports.streamstep.detection.vector import (
    WIDTH,
    greater,
    largest,
    load,
    spread,
    store,
    vector,
)

from streamstep.detection.bars import Bars
from streamstep.detection.history import History
from streamstep.detection.noise import NoiseModel
from streamstep.detection.run import Run

if not cython.compiled:
    from streamstep.detection.bars import CALM_KNOT

    N_LANES = 12

SIGNS = [1.0, -1.0]
LONGEST_ATOM = 2048  # bounds the cost of a tick, whatever the window
STEEPEST = 0.6  # of height / length; keeps every lane's intercept well above zero
WARNING = 0.6  # of a lane's intercept


class Scan:
    """While `pending`, the atom from `start` has cleared its bar and awaits judgement."""

    def __init__(self, history: History) -> None:
        self.history = history
        self.longest = min(3 * history.window // 4, LONGEST_ATOM)  # the rest gives the old level
        self.bars = Bars(self.longest)
        self.lanes = [0.0 for _ in range(N_LANES)]
        self.slopes = [0.0 for _ in range(N_LANES)]
        self.intercepts = [1.0 for _ in range(N_LANES)]
        self.start = 0
        self.sign = self.energy = self.score = 0.0
        self.restart(0)

    def restart(self, origin: int) -> None:
        """Forget the ticks before `origin`."""
        self.origin = origin
        self.pending = False
        for lane in range(N_LANES):
            self.lanes[lane] = 0.0

    def advance(self, run: Run, n: int) -> int:
        """Take the run's errors, up to the first that puts a lane over. Returns how many."""
        lanes = cython.declare(vector[N_LANES])  # a copy, which stays in registers
        for k in range(N_LANES // WIDTH):
            lanes[k] = load(self.lanes, k)
        i, self.over = 0, False
        while i < n and not self.over:
            error, calm_error = spread(run.errors[i]), spread(run.calm_errors[i])
            excess = spread(0.0)
            for k in range(N_LANES // WIDTH):
                step = (error if k * WIDTH < 2 * CALM_KNOT else calm_error) * load(
                    SIGNS, k % (2 // WIDTH)
                )
                lanes[k] = greater(lanes[k] + (step - load(self.slopes, k)), spread(0.0))
                excess = greater(lanes[k] - load(self.intercepts, k), excess)
            i, self.over = i + 1, largest(excess) > 0
        for k in range(N_LANES // WIDTH):
            store(self.lanes, k, lanes[k])
        return i

    def pursue(self, t: int) -> None:
        """Look for an atom that ends at tick t, the last one taken, on each side that is over."""
        for side in range(2):
            for lane in range(side, N_LANES, 2):
                if self.lanes[lane] > self.intercepts[lane]:
                    self._pursue(t, side)
                    break

    def review(self, noise: NoiseModel) -> None:
        """Set the bars afresh, and lay each lane along its piece or under it."""
        self.bars.review(noise)
        for lane in range(N_LANES):
            length, low = self.bars.knots[lane // 2], self.bars.heights[lane]
            slope = (self.bars.heights[lane + 2] - low) * self.bars.inverse_gaps[lane // 2]
            self.slopes[lane] = min(slope, STEEPEST * low * self.bars.inverse_knots[lane // 2])
            self.intercepts[lane] = low - self.slopes[lane] * length

    def is_near(self, wanted_sign: float) -> bool:
        """Whether some atom is well on its way to the bar, on a wanted side; 0 wants both."""
        for lane in range(N_LANES):
            near = self.lanes[lane] > WARNING * self.intercepts[lane]
            if near and SIGNS[lane % 2] != -wanted_sign:
                return True
        return self.pending and self.sign != -wanted_sign

    def _pursue(self, t: int, side: int) -> None:
        """If an atom on this side clears its bar, make the one with most energy pending."""
        sign = 1.0 - 2 * side
        total = calm_total = length = score = energy = 0.0
        k, start = 0, t
        first = max(self.origin, self.history.n_ticks - self.longest)
        for i in range(t, first - 1, -1):
            error = self.history.errors[i & self.history.mask]
            if isnan(error):
                continue
            length += 1
            total += sign * error
            calm_total += sign * self.history.calm_errors[i & self.history.mask]
            if length > self.bars.knots[k + 1]:
                k += 1
            judged = total if k < CALM_KNOT else calm_total
            score = max(judged / self.bars.height(side, k, length), score)
            if total > 0 and total * total > energy * length:
                energy, start = total * total / length, i
        if score >= 1 and energy > (self.energy if self.pending else 0.0):
            self.pending = True
            self.start, self.sign, self.energy, self.score = start, sign, energy, score
