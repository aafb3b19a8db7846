"""A bank of level trackers, which predicts the next tick by whichever has erred least.

Each tracker moves a fixed share, its gain, of the way to every tick. The slowest suits a steady
level in white noise, the fastest suits a random walk, and those between suit mixtures such as a
walk under bid-ask bounce.
"""

import cython

if not cython.compiled:
    N_TRACKERS = 8

GAINS = [1.0 / 4096, 0.02, 0.05, 0.12, 0.25, 0.45, 0.7, 1.0]
WANDERING = 0.25  # from this gain up, the stream is more a walk than a level
LOSS_DECAY = 1 - 1.0 / 2000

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

    def score(self, x: float, precision: float, cap: float) -> None:
        """Charge each tracker its squared error, in variances and up to a cap."""
        for k in range(N_TRACKERS):
            error = x - self.levels[k]
            self.losses[k] = self.losses[k] * LOSS_DECAY + min(error * error * precision, cap)

    def follow(self, x: float) -> None:
        self.count += 1
        least = 1 / self.count
        for k in range(N_TRACKERS):
            self.levels[k] += max(GAINS[k], least) * (x - self.levels[k])
        self._set_uncertainty(least)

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
        return cython.cast(cython.longlong, 2 / GAINS[self.chosen] - 1)

    def _set_uncertainty(self, least_gain: float) -> None:
        """The factor by which a level that rests on few ticks widens the variance of an error."""
        self.uncertainty = 1 + (max(least_gain, GAINS[self.chosen]) - GAINS[self.chosen])
