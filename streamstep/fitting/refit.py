"""Refitting a window that has slid, with what earlier fits have left behind."""

import numpy as np

from streamstep.fitting.batch import self_stopping_fit
from streamstep.fitting.edges import levels
from streamstep.fitting.fit import Atom, Fit
from streamstep.fitting.greedy import Greedy
from streamstep.fitting.stopping import stopping_edges
from streamstep.fitting.window import Window


class Refitter:
    """Copies a window's new ticks to a buffer of two to four spans, replaced when it is full.

    A buffer is never overwritten, so a fit can look into it without a copy, and its block summaries
    are built only once. Fits reach back `span` ticks at most. With `skips_missing`, missing ticks
    take no part in them. `n_copied` counts the ticks that have been copied, and so summarised.
    """

    def __init__(self, span: int, skips_missing: bool) -> None:
        self._span, self._skips_missing = span, skips_missing
        self._buffer = np.empty(0)
        self._filled = self._n_ticks = self.n_copied = 0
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

    def steps(
        self, window: Window, first: int, last: int, variance: float | None
    ) -> list[tuple[int, float]]:
        """The first tick and the level of each step of the ticks in [first, last)."""
        self._catch_up(window)
        start, stop = self._place(max(first, self._oldest(window))), self._place(last)
        if start >= stop:
            return []
        values = self._frozen[start:stop]
        self._greedy.cover(start, stop)
        self._greedy.level(0, stop - start)
        edges = stopping_edges(self._greedy, values, variance)[0]
        steps = []
        for k, level in enumerate(levels(values, edges)):
            steps.append((int(self._ticks[start + edges[k]]), level))
        return steps

    def _oldest(self, window: Window) -> int:
        return max(window._oldest(), window.n_ticks - self._span)

    def _place(self, tick: int) -> int:
        """How many of the buffer's values come before a tick."""
        place = self._filled
        while place and self._ticks[place - 1] >= tick:
            place -= 1
        return place

    def _catch_up(self, window: Window) -> None:
        missed = self._n_ticks < self._oldest(window)
        if missed or self._filled + window.n_ticks - self._n_ticks > len(self._buffer):
            buffer = np.empty(2 << (int(self._span) - 1).bit_length())
            self._buffer, self._frozen, self._greedy = buffer, buffer.view(), Greedy(buffer)
            self._frozen.flags.writeable = False
            self._ticks = np.empty(len(buffer), np.longlong)
            self._filled, self._n_ticks = 0, self._oldest(window)
        for t in range(self._n_ticks, window.n_ticks):
            if window._has(t) or not self._skips_missing:
                self._buffer[self._filled], self._ticks[self._filled] = window._at(t), t
                self._filled += 1
        self.n_copied += window.n_ticks - self._n_ticks
        self._n_ticks = window.n_ticks

    def _atoms(self, n_atoms: int, length: int, arrived: int) -> list[Atom]:
        """The last fit's atoms are the first guesses."""
        previous, last_length, atoms = self._fit.atoms, len(self._fit.values), []
        slid = arrived - (length - last_length)
        for rank in range(n_atoms):
            guess_start = guess_stop = 0
            if rank < len(previous):  # the same ticks as last time, and the new ones if it ran on
                guess_start, guess_stop = previous[rank][0], previous[rank][1]
                guess_stop = length if guess_stop == last_length else guess_stop - slid
                guess_start -= slid
            atom = self._greedy.take(max(guess_start, 0), min(guess_stop, length))
            if atom is None:
                break
            atoms.append(atom)
        return atoms
