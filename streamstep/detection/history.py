"""The latest ticks, in rings indexed by their place in the stream."""

import numpy as np
from cython.cimports.libc.math import NAN, isnan

SMALLEST_RING = 128  # the tails are learnt from errors some way back, whatever the window


class History:
    """Tick t is at `t & mask` of each ring.

    A tick that does not count (missing, stale, or a spike) has NaN for its errors, and a harmless
    stand-in for its value.
    """

    def __init__(self, window: int) -> None:
        size = max(SMALLEST_RING, 1 << (window - 1).bit_length())
        self.window = window
        self.mask = size - 1
        self.n_ticks = 0
        self.values = np.zeros(size)
        self.errors = np.zeros(size, np.float32)  # standardised by the noise of the moment
        self.calm_errors = np.zeros(size, np.float32)  # by the noise of calmer times

    def oldest(self) -> int:
        """The first tick of the window."""
        return max(0, self.n_ticks - self.window)

    def counts(self, t: int) -> bool:
        return not isnan(self.errors[t & self.mask])

    def blank(self, t: int, value: float) -> None:
        """Make a tick not count, and give it a stand-in value."""
        self.values[t & self.mask] = value
        self.errors[t & self.mask] = self.calm_errors[t & self.mask] = NAN

    def set_aside(self, start: int, stop: int) -> None:
        """Mark the ticks of a break, which are not noise: their calm errors become NaN."""
        for t in range(start, stop):
            self.calm_errors[t & self.mask] = NAN

    def mean(self, start: int, stop: int, most: int) -> float:
        """The mean of the last `most` ticks that count in [start, stop), or else the last value."""
        last = self.values[(stop - 1) & self.mask]
        total, n = 0.0, 0
        for t in range(stop - 1, max(start, self.oldest()) - 1, -1):
            if n < most and self.counts(t):
                total += self.values[t & self.mask] - last
                n += 1
        return float(last + total / max(n, 1))
