"""The size of each change of price, apart from what the clock and the price level explain.

Changes serve better than the noise model's errors, since a jump shows in only one of them.
"""

import math
from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import NAN, fabs, sqrt

from streamstep.detection.per_tick.clock import Clock
from streamstep.detection.per_tick.pace import Pace
from streamstep.detection.per_tick.proportion import Proportion
from streamstep.detection.per_tick.screen import LARGEST, Screen
from streamstep.detection.per_tick.warmup import MEDIAN_TO_DEVIATION
from streamstep.detection.saved import Saved, require, require_ticks

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER
    from streamstep.detection.logarithm import log
    from streamstep.times import NO_TIME

# The logarithm of a size near 0 is far below all others, so this share of the usual size is added.
FLOOR = 0.25
RECENT, USUAL = 12.0, 1000.0  # memories of the mean sizes, in changes of price
SIZES_RECALIBRATE_EVERY = 32  # ticks


@cython.no_gc
@cython.cclass
class Sizes(Saved):
    """A change after `run` ticks at one price is divided by the root of `run`, as in a random walk.

    Sizes are in multiples of a factor that follows the price while the noise is in proportion to
    it. `recent` and `usual` are their means. `ring` has the size of each tick's change, with 0
    for a repeat and NaN for a tick that tells nothing.
    """

    SAVED = (
        *("n_ticks", "n_changes", "age", "run", "started", "recent", "usual"),
        *("kept", "screen", "proportion"),
    )

    def __init__(self, window: int, wants_clock: bool) -> None:
        self.screen, self.proportion = Screen(0), Proportion(presumed=False)
        self.ring = np.full(window, np.nan)
        self.wants_clock, self.clocked, self.started = wants_clock, False, False
        self.n_ticks = 0
        self.n_changes = self.age = self.run = self.recent = self.usual = 0.0

    @property
    def kept(self) -> bytes:
        return np.asarray(self.ring).astype("<f8").tobytes()

    @kept.setter
    def kept(self, saved: bytes) -> None:
        np.asarray(self.ring)[:] = np.frombuffer(saved, "<f8")

    def expect_times(self) -> None:
        if self.wants_clock and not self.clocked:
            self.pace, self.clock, self.clocked = Pace(), Clock(), True

    def save(self) -> dict[str, Any]:
        timed = {"pace": self.pace.save(), "clock": self.clock.save()} if self.clocked else {}
        return Saved.save(self) | timed

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        require_ticks(self.n_ticks + 1, self.n_ticks - 1)
        require(min(self.run, self.usual) >= 0, "a size is out of range")
        if "clock" in section and self.wants_clock:
            self.expect_times()
            self.pace.load(section["pace"])
            self.clock.load(section["clock"])

    def take(self, x: float, time: int) -> float:
        """Returns the logarithm of the size of the tick's change, or NaN if it has none."""
        if not self.started and fabs(x) <= LARGEST:
            return self.rebase(x, time)
        place = self._advance()
        level, scale = self.clock.level if self.clocked and x == self.clock.price else x, 1.0
        if not fabs(x) <= LARGEST or self.screen.is_stale(level):
            return float(NAN)
        if self.clocked:
            self.pace.take(time)
            level = self.clock.read(x, time, self.pace, self.screen.activity)
            if time != NO_TIME:
                scale = self.clock.scale / self.clock.seasonality.at_commonest_pause()
        size = fabs(level - self.screen.last) / (scale * self.proportion.factor)
        self.ring[place] = size
        self.screen.admit(level)
        self.age += 1
        self.run += 1
        if self.screen.ticks >= min(self.age / 2, SIZES_RECALIBRATE_EVERY):
            self._recalibrate(level)
        size /= sqrt(self.run)
        if not size > 0:
            return float(NAN)
        self._learn(size)
        return log(size + FLOOR * self.usual)

    def rebase(self, x: float, time: int) -> float:
        """As `take`, for a tick whose change from the last means nothing."""
        self._advance()
        if self.clocked:
            self.pace.take(time)
            self.clock.rebase(x, time, self.pace, self.screen.activity)
            x = self.clock.level
        self.screen.check_binary(NAN)  # so that a frozen price is stale, whatever its value
        self.screen.start(x, self.screen.activity)
        self.started = True
        return float(NAN)

    def restart(self) -> None:
        """Reset `usual` after a volatility break, or its slow catching up would drift log sizes."""
        self.usual, self.n_changes = self.recent, min(self.n_changes, RECENT)

    def deviation(self, start: int, stop: int) -> float:
        """The root mean square of these ticks' changes, as far as they are kept; 0 if none is.

        A jump counts as no more than the smallest outlier.
        """
        ticks = np.arange(max(start, self.n_ticks - len(self.ring), 0), min(stop, self.n_ticks))
        sizes = np.asarray(self.ring)[ticks % len(self.ring)]
        sizes = sizes[np.isfinite(sizes)]
        if not sizes.any():
            return 0.0
        outlier_size = OUTLIER * MEDIAN_TO_DEVIATION * float(np.median(sizes[sizes > 0]))
        shares = np.minimum(sizes, outlier_size) / outlier_size
        return float(
            outlier_size * self.proportion.factor * sqrt(math.fsum(shares * shares) / len(shares))
        )

    def _advance(self) -> int:
        place: int = self.n_ticks % self.ring.shape[0]
        self.ring[place] = NAN
        self.n_ticks += 1
        return place

    def _learn(self, size: float) -> None:
        self.n_changes += 1
        self.run = 0.0
        if self.recent:
            size = min(size, OUTLIER * self.recent)
        self.recent += (size - self.recent) / min(self.n_changes, RECENT)
        self.usual += (size - self.usual) / min(self.n_changes, USUAL)

    def _recalibrate(self, level: float) -> None:
        self.screen.recalibrate(self.age)
        if self.age >= SIZES_RECALIBRATE_EVERY:
            self.proportion.learn(level, self.recent, True)
