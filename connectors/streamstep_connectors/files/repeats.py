"""Which of one symbol's ticks an earlier run has taken."""

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.files.fingerprint import Fingerprint
from streamstep_connectors.messages.batch import TickBatch


class Repeats:
    """`marks` are what may be repeated: all the ticks ever taken, and the last input.

    Whether this input begins with one of them is known only at its last tick. Until then, ticks
    that would otherwise count as new are held.
    """

    def __init__(self, marks: list[Fingerprint], from_file: bool) -> None:
        self.marks, self.exact = marks, False
        # The next piece of a constant series in a pipe would look like the last one again.
        self._possible = [mark for mark in marks if from_file or mark.flat_price is None]
        self._last_price = marks[-1].last_price if marks else None
        self._last_old: float | None = None
        self._most_old: int | None = None
        self._input = Fingerprint()
        self._held: list[TickBatch] = []

    def sort(self, ticks: TickBatch, guess: int) -> tuple[list[TickBatch], NDArray[np.bool_]]:
        """The held ticks that have proved new, and which of these are. `guess` counts old ones."""
        places, done, position = np.arange(len(ticks)), 0, self._input.count
        while self._possible and done < len(ticks):
            part = ticks[done : done + min(m.count for m in self._possible) - self._input.count]
            self._input.extend(part)
            done += len(part)
            self._possible = [mark for mark in self._possible if self._input.may_begin(mark)]
            if any(mark.count == self._input.count for mark in self._possible):
                self.exact, self._possible, self._held = True, [], []
        self._input.extend(ticks[done:])
        if not position:  # if it begins as before, no more of it is old than there was then
            alike = [m.count for m in self.marks if m.checkpoints[0] == self._input.checkpoints[0]]
            self._most_old = max(alike, default=None)
        if self._most_old is not None:
            guess = min(guess, max(0, self._most_old - position))
        if guess:
            self._last_old = float(ticks.prices[min(guess, len(ticks)) - 1])
        if self._possible:
            self._held += [ticks[guess:]] * (guess < len(ticks))
            return [], places < 0
        released, old = self.release(), done if self.exact else guess
        self._note_taken(ticks[old:])
        return released, places >= old

    def is_revised(self) -> bool:
        """Whether new ticks have followed old ones that did not end as they were taken."""
        known = None not in (self._last_old, self._last_price) and self._input in self.marks
        return known and not self.exact and self._last_old != self._last_price

    def release(self) -> list[TickBatch]:
        """The input has ended, or has proved to differ."""
        released, self._held, self._possible = self._held, [], []
        for ticks in released:
            self._note_taken(ticks)
        return released

    def _note_taken(self, ticks: TickBatch) -> None:
        if not len(ticks):
            return
        whole = self.marks[0] if self.marks else self._input
        if whole is not self._input:
            whole.extend(ticks)
        self.marks = [self._input] if whole == self._input else [whole, self._input]
