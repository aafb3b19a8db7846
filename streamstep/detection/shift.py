"""A passing atom of the errors, measured in prices: a shift, which opens or extends a move."""

import cython

from streamstep.detection.per_tick import NoiseModel, Timeline
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.limits import THIRD

RAMP_MARGIN = 4.0  # variances by which a ramp must beat a step, for the shift to be a slide
LARGEST_SCORE = 1e6


class Shift:
    """The price went from `before` to `after`, over the `length` values in ticks [start, stop).

    A *jump* is a change from one tick to the next that is an outlier. `largest_jump` is the
    largest, or 0, and `second_jump` is the tick of the first that came after `start`, from
    `second_base`, or -1. `gap` is the time that passed just before a jump, in microseconds. Under a
    trend of `drift` per tick, the levels are those that the prices would have had at tick `pivot`.
    `wanders` says that the stream is more a walk than a steady level.
    """

    def __init__(self, sign: float, score: float, stop: int) -> None:
        self.sign, self.score, self.stop = sign, min(score, LARGEST_SCORE), stop
        self.largest_jump = self.second_base = self.drift = 0.0
        self.pivot, self.wanders = 0, False
        self.second_jump, self.slide, self.gap = -1, False, 0

    def measure(
        self,
        window: Window,
        noise: NoiseModel,
        length: int,
        earliest: int,
        level_start: int,
        patience: int,
        least_jump: float,
    ) -> bool:
        """Measure an atom of `length` errors. False if the price has not really stayed away."""
        self.start, self.length = self.stop, 0
        while self.length < length and self.start > earliest:
            self.start -= 1
            self.length += window._has(self.start)
        if self.length <= patience:  # missing ticks have pushed the rest out of the window
            return False
        memory, self.wanders = noise.predictors.memory(), noise.predictors.wanders()
        self.before = window._mean(level_start, self.start, memory)
        held = self._has_held(window, least_jump, patience)
        start, step = self._best_step(window)
        self.slide = self._ramp_energy(window) - step > RAMP_MARGIN * noise.usual
        if self.slide:  # the new level is where the ramp has got to
            memory = min(memory, 1 + self.length // 4)
        else:
            self.start, self.before = start, window._mean(level_start, start, memory)
        self.after = window._mean(self._find_jumps(window, least_jump), self.stop, memory)
        return held and self.size() > 0

    def measure_flat(self, window: Window, start: int, before: float) -> None:
        """Measure a jump from a constant price."""
        self.start, self.length, self.before = start, self.stop - start, before
        self.after = window._mean(start, self.stop, self.length)
        self.largest_jump = self.size()

    def measure_gap(self, window: Window, timeline: Timeline, patience: int) -> None:
        """A market may reopen with a few ticks that are set aside, or that repeat its close."""
        if self.slide and self.second_jump < 0:
            return
        for t in range(self.start, max(self.start - patience - 1, window._oldest()), -1):
            if t < self.start and window._at(t) != window._at(t - 1):
                return
            self.gap = max(self.gap, timeline.pause_before(t))

    def size(self) -> float:
        return self.sign * (self.after - self.before)

    def _ramp_energy(self, window: Window) -> float:
        """How much of the prices' sum of squares a straight line from the old level explains."""
        n = moment = ramp_squares = 0.0
        for t in range(self.start, self.stop):
            if window._has(t):
                change = window._at(t) - self.before
                n += 1
                moment += n * change
                ramp_squares += n * n
        return moment * (moment / ramp_squares)

    def _has_held(self, window: Window, least_jump: float, patience: int) -> bool:
        """Whether the last price keeps a third of the peak. A long, low atom need not show that."""
        peak = change = 0.0
        for t in range(self.start, self.stop):
            if window._has(t):
                change = self.sign * (window._at(t) - self.before)
                peak = max(change, peak)
        return change >= THIRD * peak or (self.length > patience + 1 and peak <= least_jump)

    def _best_step(self, window: Window) -> tuple[int, float]:
        """The start and the energy of the best atom of the prices themselves, less the old level.

        If the level wanders, the errors have dated it better, and only their start is tried.
        """
        total = length = energy = 0.0
        start = self.start
        for t in range(self.stop - 1, self.start - 1, -1):
            if window._has(t):
                length += 1
                total += self.sign * (window._at(t) - self.before)
                if self.wanders or (total > 0 and total * (total / length) > energy):
                    energy, start = total * (total / length), t
        return start, energy

    def _find_jumps(self, window: Window, least: float) -> int:
        """Returns the tick of the last, from which the new level holds, or else `start`."""
        last = self.start
        for t in range(self.stop - 1, self.start - 1, -1):
            change = self.sign * (window._at(t) - window._at(t - 1))
            if change > least:
                self.largest_jump, last = max(change, self.largest_jump), max(t, last)
                if t > self.start:
                    self.second_jump, self.second_base = t, window._at(t - 1)
        return last
