"""A bank of level trackers, which predicts the next tick by whichever has erred least.

Each tracker moves a fixed share, its gain, of the way to every tick. The slowest suits a steady
level in white noise, the fastest suits a random walk, and those between suit mixtures such as a
walk under bid-ask bounce.
"""

import cython
from cython.cimports.streamstep.detection.vector import (
    WIDTH,
    greater,
    lesser,
    load,
    spread,
    store,
    vector,
)

from streamstep.detection.run import Run

if not cython.compiled:
    N_TRACKERS = 8

GAINS = [1.0 / 4096, 0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1.0]
WANDERING = 0.25  # from this gain up, the stream is more a walk than a level

# Margins of loss, in variances. A small step also favours the faster trackers, so the steady one is
# left only on more evidence than it takes to report that step.
LEAVE_MARGIN = 25.0
RETURN_MARGIN = 6.0
WALK_MARGIN = 2.5  # by which the steady tracker must beat the walk's, to be taken up
MATURE = 200.0  # ticks over which the first two margins grow to their full size


class Trackers:
    def __init__(self) -> None:
        self.levels = [0.0 for _ in range(N_TRACKERS)]
        self.losses = [0.0 for _ in range(N_TRACKERS)]
        self.chosen = N_TRACKERS - 1
        self.restart(0.0, 1.0)

    def restart(self, level: float, count: float) -> None:
        for k in range(N_TRACKERS):
            self.levels[k] = level
        self.count = count  # ticks behind the levels; while they are few, a level is their mean
        self._set_uncertainty(1 / count)

    def predict(self, run: Run, n: int) -> None:
        """Fill in how the chosen tracker would miss the run's first n ticks. Nothing is learnt."""
        level, gain, uncertainty = self.levels[self.chosen], GAINS[self.chosen], self.uncertainty
        for i in range(n):
            least = 1 / (self.count + (i + 1))
            miss = run.values[i] - level
            run.least_gains[i], run.uncertainties[i] = least, uncertainty
            run.misses[i] = run.lessons[i] = miss
            level += max(gain, least) * miss
            uncertainty = 1 + (max(gain, least) - gain)

    def follow(self, run: Run, n: int, cap: float, decay: float) -> None:
        """Move each tracker, and charge it its squared misses, in variances and up to a cap."""
        levels = cython.declare(vector[N_TRACKERS])  # copies, which stay in registers
        losses = cython.declare(vector[N_TRACKERS])
        for k in range(N_TRACKERS // WIDTH):
            levels[k], losses[k] = load(self.levels, k), load(self.losses, k)
        for i in range(n):
            x, least = spread(run.values[i]), spread(run.least_gains[i])
            precision = spread(run.units[i] * run.units[i])
            for k in range(N_TRACKERS // WIDTH):
                miss = x - levels[k]
                losses[k] = losses[k] * spread(decay) + lesser(miss * miss * precision, spread(cap))
                levels[k] += greater(load(GAINS, k), least) * miss
        for k in range(N_TRACKERS // WIDTH):
            store(self.levels, k, levels[k])
            store(self.losses, k, losses[k])
        self.count += n
        self._set_uncertainty(run.least_gains[n - 1])

    def choose(self, age: float) -> None:
        best = N_TRACKERS - 1
        for k in range(N_TRACKERS - 2, 0, -1):
            if self.losses[k] < self.losses[best]:
                best = k
        behind = (self.losses[0] - self.losses[best]) / min(1.0, age / MATURE)
        beats_walk = self.losses[0] + WALK_MARGIN < self.losses[N_TRACKERS - 1]
        if (self.chosen == 0 and behind < LEAVE_MARGIN) or (behind < RETURN_MARGIN and beats_walk):
            best = 0
        self.chosen = best
        self._set_uncertainty(1 / self.count)

    def pardon(self, loss: float) -> None:
        """Give the steady tracker back what a step cost it, so that a staircase stays steady."""
        least = self.losses[0]
        for k in range(1, N_TRACKERS):
            least = min(self.losses[k], least)
        self.losses[0] = max(self.losses[0] - loss, least)

    def skip(self, ticks: float) -> None:
        """Allow the next error for the wandering of some unseen ticks."""
        self.uncertainty += ticks * GAINS[self.chosen] * GAINS[self.chosen]

    def wanders(self) -> bool:
        return GAINS[self.chosen] >= WANDERING

    def memory(self) -> int:
        """How many ticks a plain mean needs to be as steady as the chosen tracker."""
        ticks: int = cython.cast(cython.longlong, 2 / GAINS[self.chosen] - 1)
        return ticks

    def _set_uncertainty(self, least_gain: float) -> None:
        """The factor by which a level that rests on few ticks widens the variance of an error."""
        self.uncertainty = 1 + (max(least_gain, GAINS[self.chosen]) - GAINS[self.chosen])
