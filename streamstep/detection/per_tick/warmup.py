"""The noise model's first estimate of the noise, from the stream's first few changes of price."""

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    N_CHANGES = 10  # few enough for short series; their median is robust to two bad ticks

MEDIAN_TO_DEVIATION = 1.48  # for the size of a Gaussian variable


class Warmup(Saved):
    """`sizes` are those of the changes since tick `origin`, smallest first."""

    SAVED = ("sizes", "origin", "n_changes", "n_values", "run", "longest_run", "last")

    def __init__(self) -> None:
        self.sizes = [0.0 for _ in range(N_CHANGES)]
        self.last = 0.0
        self.restart(0)

    def loaded(self) -> None:
        require(0 <= self.n_changes <= N_CHANGES, "the warm-up's count is out of range")
        require_ticks(self.origin, self.n_values, self.run, self.longest_run)

    def restart(self, origin: int) -> None:
        self.origin = origin
        self.n_changes = self.n_values = self.run = self.longest_run = 0

    def go_on_from(self, price: float) -> None:
        self.last = price

    def is_over(self, binary: bool) -> bool:
        """The noise of 0s and 1s follows from their mean, so one rare event is enough."""
        early = binary and self.n_changes >= 2 and self.n_values > 2 * N_CHANGES
        return early or self.n_changes == N_CHANGES

    def ends_flat(self, x: float) -> bool:
        """Whether x leaves a run of equal values so long that any lasting change is a break.

        That takes N_CHANGES values, and twice as many for each change that has been seen.
        """
        return x != self.last and self.run >> self.n_changes >= N_CHANGES

    def take(self, x: float) -> None:
        if self.n_values and x != self.last and self.n_changes < N_CHANGES:
            place = self.n_changes
            while place and self.sizes[place - 1] > fabs(x - self.last):
                self.sizes[place] = self.sizes[place - 1]
                place -= 1
            self.sizes[place] = fabs(x - self.last)
            self.n_changes += 1
            self.run = 0
        self.run += 1
        self.longest_run = max(self.run, self.longest_run)
        self.n_values += 1
        self.last = x

    def activity(self, binary: bool) -> float:
        """The share of ticks that changed, leaving out what may have been a closed market."""
        ticks = self.n_values - (1 if binary else self.longest_run)
        return float(self.n_changes) / max(ticks, self.n_changes)

    def variance(self, binary: bool) -> float:
        """The variance of the change from one tick to the next."""
        median = (self.sizes[N_CHANGES // 2 - 1] + self.sizes[N_CHANGES // 2]) / 2
        deviation = 1.0 if binary else MEDIAN_TO_DEVIATION * median
        return deviation * deviation * self.activity(binary)
