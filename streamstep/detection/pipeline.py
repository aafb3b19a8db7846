"""The five stages: those of the `FastPath`, and then the episodes and the filters.

`step` takes a tick, and holds no GIL. When it returns True, `finish_tick` must follow.
"""

import cython
from cython.cimports.libc.math import INFINITY

from streamstep.detection.breaks import Change
from streamstep.detection.episodes import Episodes
from streamstep.detection.filters import Filters
from streamstep.detection.move import Move
from streamstep.detection.per_tick import FastPath
from streamstep.detection.shift import Shift

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER, THIRD
    from streamstep.times import NO_TIME

LONGEST_ATOM = 2048  # ticks, whatever the window


class Pipeline(FastPath):
    """It is `following` while a move is open."""

    SAVED = ("timeline", "screen", "noise", "scan", "episodes", "filters", "until_review")

    def __init__(self, window: int, white: bool, patience: int, wants_clock: bool) -> None:
        longest = min(3 * window // 4, LONGEST_ATOM)  # the rest of the window gives the old level
        self.episodes = Episodes(window, longest, patience)
        self.filters = Filters()
        self.following, self.longest_gap = False, 0.0
        FastPath.__init__(self, self.episodes.window, longest, white, patience, wants_clock)

    def loaded(self) -> None:
        FastPath.loaded(self)
        self.following = self.episodes.rise.open or self.episodes.fall.open

    def feed(self, values: list[float], times: list[int], start: int, stop: int) -> int:
        """Take ticks until one needs `finish_tick`. Returns its place, or else `stop`."""
        if not self.following:
            return self.take_many(values, times, start, stop)
        for i in range(start, stop):
            if self.step(values[i], times[i] if times else NO_TIME):
                return i
        return stop

    def step(self, x: float, time: int) -> bool:
        if self.take(x, time):
            return True
        if not self.following:
            return False
        self._note_bend()
        return self._is_due(self.episodes.rise) or self._is_due(self.episodes.fall)

    def set_offset(self, offset: float) -> None:
        """Say how much higher prices really are than as they are given, for what goes by shares."""
        self.filters.set_offset(offset)
        self.noise.proportion.set_offset(offset)

    def finish_tick(self, longest_gap: float) -> list[Change]:
        """Finish the latest tick, and return what there is to report. See `Filters.report`."""
        self.longest_gap = longest_gap
        if not self.noise.warm and self.screen.count > self.patience:
            self._leave_flat()
        if not self.noise.warm and self.noise.warmup.is_over() and not self.screen.count:
            self._replay()
        self._follow(self.timeline.n_ticks - 1)
        self.following = self.episodes.rise.open or self.episodes.fall.open
        return self.filters.drain()

    def warns(self) -> bool:
        """Whether a break may be on its way."""
        if self.screen.count and self.screen.sign != -self.filters.wanted_sign:
            return True
        return self.scan.is_near(self.filters.wanted_sign)

    def _note_bend(self) -> None:
        if self.bent:
            self.episodes.note_bend()
            self.bent = False

    def _is_due(self, move: Move) -> bool:
        if not move.open:
            return False
        level = move.detrended(self.level(), self.noise.now)
        return move.watch(self.timeline.n_ticks - 1, level) or self.filters.is_due(move, level)

    def _follow(self, t: int) -> None:
        """Measure an atom that has passed, and bring the open moves up to date."""
        self._note_bend()
        shift = self._measure() if self.passed else None
        if shift is not None:
            self._take_shift(shift)
        else:
            self._update(self.episodes.rise, t, False)
            self._update(self.episodes.fall, t, False)

    def _measure(self) -> Shift | None:
        shift = self.episodes.measure(self.scan, self.noise, self.timeline, self._least_jump())
        if shift is not None and self.episodes.changes_slope(shift):
            shift = self._change_slope(shift)
        self.passed = False
        self.scan.restart()
        return shift

    def _change_slope(self, surprise: Shift) -> Shift | None:
        """A trend that only bends or levels off is no break. One that turns is measured afresh."""
        goes_on = self.noise.change_slope(self.episodes.new_slope(surprise))
        if not goes_on:
            self.episodes.move(surprise.sign).leave_trend()
        self.episodes.note_bend()
        if goes_on:
            return None
        shift = self.episodes.measure(self.scan, self.noise, self.timeline, self._least_jump())
        return shift if shift is not None and shift.size() >= THIRD * surprise.size() else None

    def _take_shift(self, shift: Shift) -> None:
        move = self.episodes.move(shift.sign)
        if move.open and not move.is_continued_by(shift):  # it may have grown since its last fit
            move.refit(self.window, shift.start, self.noise, self.timeline)
        fresh = not (move.open and move.is_continued_by(shift))
        if fresh and move.open:  # a new break in the same direction ends the last
            move.close()
            self.filters.report(move, move.after, True, self.timeline, self.longest_gap)
        if self.noise.warm:
            if fresh and self.episodes.is_event(shift, self.noise):
                self.scan.forget_move()
            level = shift.after + shift.drift * (self.noise.now - shift.pivot)
            self.noise.restart(level, shift.length, self.scan.energy if fresh else 0.0)
        self._update(self.episodes.move(-shift.sign), shift.stop - 1, True)
        self.episodes.take(shift, self.noise, self.timeline)
        if fresh:
            self.filters.report(move, move.after, False, self.timeline, self.longest_gap)
        else:
            self._update(move, shift.stop - 1, True)

    def _update(self, move: Move, t: int, shifted: bool) -> None:
        if not move.open:
            return
        level = move.detrended(self.level(), self.noise.now)
        if shifted or move.watch(t, level):
            move.refit(self.window, self.window.n_ticks, self.noise, self.timeline)
            move.note_fit(t, level)
            if move.undone or move.has_settled(t, level):
                move.close()
                if move.was_abrupt():
                    self.scan.tails.learn_outcome(move.was_transient(t))
        self.filters.report(move, level, False, self.timeline, self.longest_gap)

    def _leave_flat(self) -> None:
        """The held ticks are a break if they agree on a new level, far better than with the old."""
        count, tight = self.screen.release(INFINITY), True
        for k in range(count):
            self._skip_until(self.screen.indices[k])
            self.window._push(self.screen.values[k])
            tight &= (
                OUTLIER * (self.screen.distance(k) - self.screen.nearest) <= self.screen.nearest
            )
        if tight:
            shift = Shift(self.screen.sign, INFINITY, self.window.n_ticks)
            shift.measure_flat(self.window, self.screen.indices[0], self.screen.base)
            self._take_shift(shift)
            self.noise.warmup.restart(shift.start)
            for k in range(count):
                self.noise.warmup.take(self.screen.values[k])

    def _replay(self) -> None:
        """Start the noise model, and put the warm-up's ticks through it."""
        first = max(self.noise.warmup.origin, self.window._oldest())
        while first < self.window.n_ticks - 1 and not self.window._has(first):
            first += 1
        values = self.window._rewind(min(first, self.window.n_ticks - 1))
        first = self.window.n_ticks
        self.screen.start(values[0], self.noise.warmup.activity(self.screen.binary))
        self.noise.start(values[0], first, self.screen.activity, self.screen.binary)
        self.window._push(values[0])
        self._review()
        for t in range(first + 1, self.timeline.n_ticks):
            if values[t - first] == values[t - first]:
                self._take(t, values[t - first], 1.0)
            else:
                self._set_aside(t)
            if self.passed:
                self._follow(t)
