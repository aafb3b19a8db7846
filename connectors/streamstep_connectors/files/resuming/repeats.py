"""Which of one symbol's ticks an earlier run has taken."""

import numpy as np
from numpy.typing import NDArray

from streamstep_connectors.files.resuming.fingerprint import Fingerprint
from streamstep_connectors.messages.batch import TickBatch


class Repeats:
    """`fingerprints` are of what may be repeated: all the ticks ever taken, and the last input.

    Whether this input begins with one of them is known only at its last tick. Until then, ticks
    that would otherwise count as new are held.
    """

    def __init__(self, fingerprints: list[Fingerprint], from_file: bool) -> None:
        self.fingerprints, self.exact = fingerprints, False
        # The next piece of a constant series in a pipe would look like the last one again.
        self._possible = [
            fingerprint
            for fingerprint in fingerprints
            if from_file or fingerprint.flat_price is None
        ]
        self._last_price = fingerprints[-1].last_price if fingerprints else None
        self._last_old_price: float | None = None
        self._most_old: int | None = None
        self._input = Fingerprint()
        self._held: list[TickBatch] = []

    def split(
        self, ticks: TickBatch, n_old_by_time: int
    ) -> tuple[list[TickBatch], NDArray[np.bool_]]:
        """Returns the held ticks that have proved new, and a mask of the new ones among `ticks`.

        `n_old_by_time` is how many look old by their times. It counts only if no fingerprint fits.
        """
        places, done, position = np.arange(len(ticks)), 0, self._input.count
        while self._possible and done < len(ticks):
            part = ticks[
                done : done + min(each.count for each in self._possible) - self._input.count
            ]
            self._input.extend(part)
            done += len(part)
            self._possible = [
                fingerprint for fingerprint in self._possible if self._input.may_begin(fingerprint)
            ]
            if any(fingerprint.count == self._input.count for fingerprint in self._possible):
                self.exact, self._possible, self._held = True, [], []
        self._input.extend(ticks[done:])
        if not position:  # same first tick as an earlier input: at most that input's count is old
            alike = [
                each.count
                for each in self.fingerprints
                if each.checkpoints[0] == self._input.checkpoints[0]
            ]
            self._most_old = max(alike, default=None)
        if self._most_old is not None:
            n_old_by_time = min(n_old_by_time, max(0, self._most_old - position))
        if n_old_by_time:
            self._last_old_price = float(ticks.prices[min(n_old_by_time, len(ticks)) - 1])
        if self._possible:
            self._held += [ticks[n_old_by_time:]] * (n_old_by_time < len(ticks))
            return [], places < 0
        released, old = self.release(), done if self.exact else n_old_by_time
        self._note_taken(ticks[old:])
        return released, places >= old

    def is_revised(self) -> bool:
        """Whether new ticks followed old ones whose last price differs from the one saved."""
        known = (
            None not in (self._last_old_price, self._last_price)
            and self._input in self.fingerprints
        )
        return known and not self.exact and self._last_old_price != self._last_price

    def release(self) -> list[TickBatch]:
        """Return the held ticks as new, once the input has ended or matches no fingerprint."""
        released, self._held, self._possible = self._held, [], []
        for ticks in released:
            self._note_taken(ticks)
        return released

    def _note_taken(self, ticks: TickBatch) -> None:
        if not len(ticks):
            return
        whole = self.fingerprints[0] if self.fingerprints else self._input
        if whole is not self._input:
            whole.extend(ticks)
        self.fingerprints = [self._input] if whole == self._input else [whole, self._input]
