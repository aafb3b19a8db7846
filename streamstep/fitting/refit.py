"""Refitting a window that has slid, with what earlier fits have left behind."""

import numpy as np

from streamstep.fitting.batch import self_stopping_fit
from streamstep.fitting.fit import Atom, Fit
from streamstep.fitting.greedy import Greedy
from streamstep.fitting.window import Window


class Refitter:
    """Copies a window's new ticks to a buffer of two to four windows, replaced when it is full.

    A buffer is never overwritten, so a fit can look into it without a copy, and its block summaries
    are built only once.
    """

    def __init__(self) -> None:
        self._buffer = np.empty(0)
        self._filled = self._n_ticks = 0
        self._fit = Fit(np.empty(0), [])

    def fit(self, window: Window, n_atoms: int | None) -> Fit:
        length, arrived = window.n_ticks - window._oldest(), window.n_ticks - self._n_ticks
        if arrived == 0 or length == 0:
            return self._fit
        self._catch_up(window)
        start = self._filled - length
        values = self._frozen[start : self._filled]
        self._greedy.cover(start, self._filled)
        if n_atoms is None:
            self._fit = self_stopping_fit(self._greedy, values)
        else:
            self._fit = Fit(values, self._atoms(n_atoms, length, arrived))
        return self._fit

    def _catch_up(self, window: Window) -> None:
        missed = self._n_ticks < window._oldest()
        if missed or self._filled + window.n_ticks - self._n_ticks > len(self._buffer):
            buffer = np.empty(2 * (window._mask + 1))
            self._buffer, self._frozen, self._greedy = buffer, buffer.view(), Greedy(buffer)
            self._frozen.flags.writeable = False
            self._filled, self._n_ticks = 0, window._oldest()
        for t in range(self._n_ticks, window.n_ticks):
            self._buffer[self._filled] = window._at(t)
            self._filled += 1
        self._n_ticks = window.n_ticks

    def _atoms(self, n_atoms: int, length: int, arrived: int) -> list[Atom]:
        """The last fit's atoms are the first guesses."""
        previous, last_length, atoms = self._fit.atoms, len(self._fit.values), []
        shift = arrived - (length - last_length)
        for rank in range(n_atoms):
            guess_start = guess_stop = 0
            if rank < len(previous):  # the same ticks as last time, and the new ones if it ran on
                guess_start, guess_stop = previous[rank][0], previous[rank][1]
                guess_stop = length if guess_stop == last_length else guess_stop - shift
                guess_start -= shift
            atom = self._greedy.take(max(guess_start, 0), min(guess_stop, length))
            if atom is None:
                break
            atoms.append(atom)
        return atoms
