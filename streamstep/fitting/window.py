"""The compiled body of `SlidingPursuit`."""

from typing import Any

import numpy as np

from streamstep import series
from streamstep.fitting.fit import Fit
from streamstep.fitting.greedy import Greedy
from streamstep.series import Floats, Values

LARGEST = series.LARGEST


class SlidingWindow:
    """Ticks are appended to a buffer of two to four windows, which is replaced when it is full.

    A buffer is never overwritten, so a fit can look into it without a copy, and its block summaries
    are built only once.
    """

    def __init__(self, window: int, n_atoms: int) -> None:
        self.window = window
        self.n_atoms = n_atoms
        self.n_ticks = self._last_ticks = self._last_length = 0
        self._fit = Fit(np.empty(0), [])
        self._start_buffer(np.empty(0))

    def update(self, x: float) -> None:
        """Take one value. A missing or infinite one is refused, and changes nothing."""
        value = np.nan if x is None else x
        if not abs(value) <= LARGEST:
            raise series.unfit_value(f"tick {self.n_ticks}", x)
        if self._filled == len(self._buffer):
            self._start_buffer(self._latest())
        self._buffer[self._filled] = value
        self._filled += 1
        self.n_ticks += 1

    def update_many(self, values: Values) -> None:
        """Take many values; if one is refused, none is taken."""
        array = series.as_finite_floats(values)
        if self._filled + len(array) > len(self._buffer):
            self._start_buffer(np.concatenate([self._latest(), array[-self.window :]]))
        else:
            np.asarray(self._buffer)[self._filled : self._filled + len(array)] = array
            self._filled += len(array)
        self.n_ticks += len(array)

    @property
    def fit(self) -> Fit:
        """The pursuit of the last `window` values, with indices counted from the first of them."""
        if self._last_ticks != self.n_ticks:
            self._fit = self._refit()
        return self._fit

    def __reduce__(self) -> tuple[Any, ...]:
        state = {"n_ticks": self.n_ticks, "values": self._latest().astype("<f8").tobytes()}
        return type(self), (self.window, self.n_atoms), state

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.update_many(np.frombuffer(state["values"], "<f8"))
        self.n_ticks = state["n_ticks"]

    def _latest(self) -> Floats:
        return self._frozen[max(0, self._filled - self.window) : self._filled]

    def _start_buffer(self, kept: Floats) -> None:
        buffer = np.empty(2 << (self.window - 1).bit_length())
        buffer[: len(kept)] = kept
        self._buffer = buffer
        self._filled = len(kept)
        self._frozen = buffer.view()
        self._frozen.flags.writeable = False
        self._greedy = Greedy(buffer)

    def _refit(self) -> Fit:
        length = min(self._filled, self.window)
        start = self._filled - length
        shift = (self.n_ticks - length) - (self._last_ticks - self._last_length)
        previous, atoms = self._fit.atoms, []
        self._greedy.cover(start, self._filled)
        for rank in range(self.n_atoms):
            guess_start = guess_stop = 0
            if rank < len(previous):  # the same ticks as last time, and the new ones if it ran on
                guess_start, guess_stop = previous[rank][0], previous[rank][1]
                guess_stop = length if guess_stop == self._last_length else guess_stop - shift
                guess_start -= shift
            atom = self._greedy.take(max(guess_start, 0), min(guess_stop, length))
            if atom is None:
                break
            atoms.append(atom)
        self._last_ticks, self._last_length = self.n_ticks, length
        return Fit(self._frozen[start : self._filled], atoms)
