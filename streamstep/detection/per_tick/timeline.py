"""The count of ticks, and the times of those in the window."""

import cython
import numpy as np
from numpy.typing import NDArray

from streamstep.detection.saved import Saved, require, require_ticks
from streamstep.packing import Packed, pack_times, unpack_times

if not cython.compiled:
    from streamstep.times import NO_TIME


@cython.no_gc
@cython.cclass
class Timeline(Saved):
    """A stream without times has no ring for them."""

    SAVED = ("n_ticks", "times")

    def __init__(self, window: int) -> None:
        self.window = window
        self.mask = (1 << (window - 1).bit_length()) - 1
        self.n_ticks = 0
        self.timed = False

    @property
    def times(self) -> Packed:
        kept = self.kept()
        return pack_times(kept) if len(kept) else b""

    @times.setter
    def times(self, saved: Packed) -> None:
        require_ticks(self.n_ticks)
        if saved:
            kept = unpack_times(saved)
            require(len(kept) == self.n_ticks - self.oldest(), "the times do not fill the window")
            self.expect_times()
            self._fill(kept.astype(np.longlong))

    def kept(self) -> NDArray[np.int64]:
        """The times of the window, oldest first, or nothing if it has none."""
        if not self.timed:
            return np.empty(0, np.int64)
        places = np.arange(self.oldest(), self.n_ticks) & self.mask
        kept: NDArray[np.int64] = np.frombuffer(self.storage, np.int64)[places]
        return kept[:0] if (kept == NO_TIME).all() else kept

    def expect_times(self) -> None:
        """This must come before the first tick that has a time."""
        if not self.timed:
            self.storage, self.timed = bytearray(8 * (self.mask + 1)), True
            self.ring = cython.cast(cython.p_longlong, cython.cast(cython.p_char, self.storage))
            for place in range(self.mask + 1):
                self.ring[place] = NO_TIME

    def add(self, time: int) -> int:
        """Count a tick, and return its index."""
        if self.timed:
            self.ring[self.n_ticks & self.mask] = time
        self.n_ticks += 1
        return self.n_ticks - 1

    def oldest(self) -> int:
        return max(0, self.n_ticks - self.window)

    def time_of(self, t: int) -> int:
        """The time of a tick, if it has one and is still in the window."""
        if self.timed and self.oldest() <= t < self.n_ticks:
            return int(self.ring[t & self.mask])
        return NO_TIME

    def pause_before(self, t: int) -> int:
        """Microseconds from the tick before, or 0 if that is not known."""
        before, time = self.time_of(t - 1), self.time_of(t)
        return time - before if NO_TIME < before < time else 0

    def _fill(self, times: NDArray[np.int64]) -> None:
        for i in range(len(times)):
            self.ring[(self.oldest() + i) & self.mask] = times[i]
