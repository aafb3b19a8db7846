"""The latest values of a stream, in a ring that is indexed by their place in the stream."""

from typing import Any

import cython
import numpy as np
from cython.cimports.cpython.bytearray import PyByteArray_FromStringAndSize
from cython.cimports.libc.math import NAN, fabs

from streamstep import series
from streamstep.exclusive import IN_USE, require_idle
from streamstep.packing import pack_prices, unpack_prices
from streamstep.series import Floats, Values

LARGEST = series.LARGEST


class Window:
    """A missing value keeps its place, where it repeats the value before it."""

    def __init__(self, window: int) -> None:
        self.window = window
        self._mask = (1 << (window - 1).bit_length()) - 1
        # Not filled with zeros, so that a long window takes memory only as its values come. Two
        # numpy arrays would add a kilobyte.
        self._storage = PyByteArray_FromStringAndSize(cython.NULL, 9 * (self._mask + 1))
        self._values = cython.cast(cython.p_double, cython.cast(cython.p_char, self._storage))
        self._present = cython.cast(cython.p_uchar, cython.address(self._values[self._mask + 1]))
        self.n_ticks = self.n_missing = 0
        self._first = 0  # the first tick that had a value
        self._floor = 0  # the ring holds nothing before this tick
        self._last = NAN

    def update(self, x: float | None) -> None:
        """Take one value. None, NaN, infinities and values beyond ±1e140 are missing."""
        self._require_ring()
        if not isinstance(x, float):
            x = series.as_float(x, "tick {}", self.n_ticks)
        self._take(x)

    def update_many(self, values: Values) -> None:
        """Take many values, as `update` would one by one."""
        self._extend(series.as_floats(values))

    def _extend(self, values: Floats) -> None:
        self._require_ring()
        for i in range(len(values)):
            self._take(values[i])

    def _require_ring(self) -> None:
        if not self.window:
            raise RuntimeError(f"{type(self).__name__} has not called SlidingPursuit.__init__")
        if IN_USE:
            require_idle(self)

    def _take(self, x: float) -> None:
        if fabs(x) <= LARGEST:
            self._push(x)
        else:
            self._skip()

    def _push(self, x: float) -> None:
        self._values[self.n_ticks & self._mask] = self._last = x
        self._present[self.n_ticks & self._mask] = True
        self.n_ticks += 1

    def _skip(self) -> None:
        self._values[self.n_ticks & self._mask] = self._last
        self._present[self.n_ticks & self._mask] = False
        self.n_ticks += 1
        self.n_missing += 1
        if self._last != self._last:
            self._first = self._floor = self.n_ticks

    def _oldest(self) -> int:
        """The first tick of the window."""
        return max(self._floor, self.n_ticks - self.window)

    def _has(self, t: int) -> bool:
        """Whether tick t, which is in the window, came with a value."""
        return bool(self._present[t & self._mask])

    def _at(self, t: int) -> float:
        return float(self._values[t & self._mask])

    def _mean(self, start: int, stop: int, most: int) -> float:
        """The mean of the last `most` values in [start, stop), or else the one before `stop`."""
        last = self._at(stop - 1) if stop > self._oldest() else self._last
        total, n = 0.0, 0
        for t in range(stop - 1, max(start, self._oldest()) - 1, -1):
            if self._has(t):
                total += self._at(t) - last
                n += 1
                if n == most:
                    break
        return last + total / max(n, 1)

    def _with_gaps(self, start: int) -> Floats:
        """A copy of the ticks from `start` on, with NaN for those that are missing."""
        array = np.empty(self.n_ticks - start)
        values = array
        for t in range(start, self.n_ticks):
            values[t - start] = self._at(t) if self._has(t) else NAN
        return array

    def _save(self) -> dict[str, Any]:
        self._require_ring()
        oldest = self._oldest()
        values = self._with_gaps(oldest)
        if len(values) and not self._has(oldest):  # the value that it repeats must not be lost
            values[0] = self._at(oldest)
        return {
            "n_ticks": self.n_ticks,
            "n_missing": self.n_missing,
            "first": self._first,
            "values": pack_prices(values),
            "starts_missing": len(values) > 0 and not self._has(oldest),
        }

    def _load(self, state: dict[str, Any]) -> None:
        values = unpack_prices(state["values"])
        if not len(values) <= min(self.window, state["n_ticks"]) <= state["n_ticks"] < 2**60:
            raise ValueError("the window's count of ticks is out of range")
        self._floor = self.n_ticks = state["n_ticks"] - len(values)
        self._last = NAN
        self._extend(values)
        if state.get("starts_missing"):
            self._present[self._floor & self._mask] = False
        self.n_missing, self._first = state.get("n_missing", 0), state.get("first", 0)
