"""One iteration of the matching pursuit: find the best atom, and subtract it."""

import cython
from cython.cimports.libc.math import sqrt

from streamstep.fitting.fit import Atom
from streamstep.fitting.residual import Residual
from streamstep.fitting.search import AtomSearch
from streamstep.series import Floats

ROUNDING = 2.0**-50  # a few units in the last place of a float
WORTH_THE_GIL = 8192  # samples; for fewer the GIL is kept, since getting it back would take longer


class Greedy:
    """Takes atoms, one at a time, from a window of `values`. Indices count from its start."""

    def __init__(self, values: Floats, alpha: float = 1.0) -> None:
        self.residual = Residual(values)
        self.search = AtomSearch(self.residual, alpha)
        self.start = self.stop = 0

    def cover(self, start: int, stop: int) -> None:
        """Begin a new pursuit of values[start:stop]."""
        self.start, self.stop = start, stop
        if stop - start < WORTH_THE_GIL:
            self.residual.cover(start, stop)
        else:
            with cython.nogil:
                self.residual.cover(start, stop)

    def take(self, guess_start: int = 0, guess_stop: int = 0) -> Atom | None:
        """Subtract the best atom and return it, or None if none is left."""
        if not self.find(guess_start, guess_stop, 0.0):
            return None
        start, stop = self.search.start - self.start, self.search.stop - self.start
        return tuple.__new__(Atom, (start, stop, self.level(start, stop)))

    def find(self, guess_start: int, guess_stop: int, least: float) -> bool:
        """Whether an atom is left with `least` energy. If so, `search` has the best."""
        if self.stop - self.start < WORTH_THE_GIL:
            found = self.search.find(self.start + guess_start, self.start + guess_stop, least)
        else:
            with cython.nogil:
                found = self.search.find(self.start + guess_start, self.start + guess_stop, least)
        return found and not self._is_rounding()

    def level(self, start: int, stop: int) -> float:
        """Subtract from an interval its mean, and return that."""
        return self.residual.subtract_mean(self.start + start, self.start + stop)

    def _is_rounding(self) -> bool:
        """Whether the best atom is too low to change any of the samples under it."""
        start, stop = self.search.start, self.search.stop
        height = sqrt(self.search.energy / (stop - start))
        for i in range(start, stop):
            if height > ROUNDING * abs(self.residual.blocks.values[i]):
                return False
        return True
