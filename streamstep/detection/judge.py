"""Whether a pending atom is a change of level, and if so when it began and between which levels."""

import cython
from cython.cimports.libc.math import isnan, log

from streamstep.detection.noise import NoiseModel
from streamstep.detection.scan import Scan

HOLDS = 0.4  # the share of a short move that must be left when it is judged
# A new level must explain the ticks better than louder noise does, by this share of the threshold.
RIVAL = 0.36
STEADY_RIVAL = 0.18  # and by this much more around a steady level, once there are ticks enough
SHORTEST = 3.0  # ticks over which the two are compared
LEAD_IN = 8  # ticks before the atom that may join that comparison
BEYOND_DOUBT = 1.8  # a score that needs no such comparison
RAMP_MARGIN = 4.0  # variances by which a ramp must beat a step, for the move to be a slide


class Judge:
    """After `upholds` says yes, `start`, `before`, `after` and `slide` describe the move."""

    def __init__(self, noise: NoiseModel, scan: Scan, patience: int) -> None:
        self.noise = noise
        self.history = self.noise.history
        self.scan = scan
        self.patience = patience
        self.level_start = 0  # the first tick of the present level

    def upholds(self, t: int) -> bool:
        """Judge the pending atom at tick t, unless it is still too young."""
        self.start = self.scan.start
        if self.start <= self.history.oldest() and self.start > 0:  # missing ticks have outrun it
            self.scan.pending = False
            return False
        self._tally(t)
        if self.length <= self.patience:
            return False
        self.scan.pending = False
        if not self._outweighs_noise():
            return False
        self._measure(t)
        return self.scan.sign * (self.after - self.before) > 0 and self._has_held(t)

    def _tally(self, t: int) -> None:
        self.length = self.squares = 0.0
        for i in range(self.start, t + 1):
            error = self.history.errors[i & self.history.mask]
            if not isnan(error):
                self.length += 1
                self.squares += error * error

    def _outweighs_noise(self) -> bool:
        if self.scan.score >= BEYOND_DOUBT:
            return True
        length = max(self.length, SHORTEST)
        squares = self.squares + (length - self.length)
        share = RIVAL
        if not self.noise.trackers.wanders():
            share += STEADY_RIVAL * min(1.0, (length - SHORTEST) / 4)
        gain = _misfit(squares, length) - _misfit(squares - self.scan.energy, length)
        # The noise may have grown a little before the atom began.
        first = max(self.start - LEAD_IN, max(self.scan.origin, self.history.oldest()))
        for i in range(self.start - 1, first - 1, -1):
            if self.history.counts(i):
                error = self.history.errors[i & self.history.mask]
                length += 1
                squares += error * error
                rest = squares - self.scan.energy
                gain = min(gain, _misfit(squares, length) - _misfit(rest, length))
        return gain >= share * self.scan.bars.threshold

    def _measure(self, t: int) -> None:
        memory = self.noise.trackers.memory()
        self.before = self.history.mean(self.level_start, self.start, memory)
        self.slide = self._is_ramp(t)
        if self.slide:  # the new level is where the ramp has got to
            memory = min(memory, 1 + cython.cast(cython.longlong, self.length / 4))
        elif not self.noise.trackers.wanders():
            self._date(t)
            self.before = self.history.mean(self.level_start, self.start, memory)
        self.after = self.history.mean(self.start, t + 1, memory)

    def _date(self, t: int) -> None:
        """Move the start to that of the best atom of the values themselves, less the old level."""
        total = length = energy = 0.0
        for i in range(t, self.start - 1, -1):
            if self.history.counts(i):
                length += 1
                total += self.scan.sign * (self.history.values[i & self.history.mask] - self.before)
                if total > 0 and total * total > energy * length:
                    energy, self.start = total * total / length, i

    def _is_ramp(self, t: int) -> bool:
        """Whether a straight line from the old level fits the move better than a step does."""
        n = total = moment = ramp_squares = 0.0
        for i in range(self.start, t + 1):
            if self.history.counts(i):
                change = self.history.values[i & self.history.mask] - self.before
                n += 1
                total += change
                moment += n * change
                ramp_squares += n * n
        advantage = moment * (moment / ramp_squares) - total * (total / n)
        return advantage > RAMP_MARGIN * self.noise.scale.slow

    def _has_held(self, t: int) -> bool:
        """Whether a move that has only just outlasted the patience is still there."""
        if self.length > self.patience + 1:
            return True
        peak = change = 0.0
        for i in range(self.start, t + 1):
            change = self.scan.sign * (self.history.values[i & self.history.mask] - self.before)
            peak = max(change, peak)
        return change >= HOLDS * peak


def _misfit(squares: float, length: float) -> float:
    """Minus twice the log likelihood of errors whose variance may be 1 or anything larger."""
    return squares if squares <= length else length * (1 + float(log(squares / length)))
