"""The order in which a tick passes the five stages: screen, noise model, scan, episodes, filters.

Each stage changes only its own state, and this module hands the results on. `step` is all that a
quiet tick needs, and holds no GIL. When it returns True, `attend` must follow.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, fabs
from cython.cimports.streamstep.detection.vector import rarely

from streamstep import series
from streamstep.detection.breaks import Change
from streamstep.detection.clock import Clock
from streamstep.detection.episodes import Episodes
from streamstep.detection.filters import Filters
from streamstep.detection.move import Move
from streamstep.detection.noise import NoiseModel
from streamstep.detection.pace import Pace
from streamstep.detection.saved import Saved, require
from streamstep.detection.scan import Scan
from streamstep.detection.screen import Screen
from streamstep.detection.shift import Shift
from streamstep.detection.timeline import Timeline

if not cython.compiled:
    from streamstep.detection.limits import THIRD, WILD
    from streamstep.detection.timeline import NO_TIME

LARGEST = series.LARGEST
LONGEST_ATOM = 2048  # ticks, whatever the window
REVIEW_EVERY = 16  # ticks between reviews of the noise model and the thresholds,
YOUNG = 64.0  # once the model is this old; until then, every tick
RATE_CHANGE = 0.05  # of the ticks in a calendar period, at which the thresholds are set again


class Pipeline(Saved):
    """The window has every tick but those that the screen holds, and missing ones among them."""

    SAVED = ("timeline", "screen", "noise", "scan", "episodes", "filters", "until_review")

    def __init__(self, window: int, white: bool, patience: int, wants_clock: bool) -> None:
        longest = min(3 * window // 4, LONGEST_ATOM)  # the rest of the window gives the old level
        self.timeline = Timeline(window)
        self.screen = Screen(patience)
        self.noise = NoiseModel(white)
        self.scan = Scan(longest)
        self.episodes = Episodes(window, longest, patience)
        self.filters = Filters()
        self.window = self.episodes.window
        self.patience = patience
        self.until_review = 0
        self.passed = False
        self.longest_gap = self.calendar_period = 0.0
        self.scale = 1.0  # the loudness of the ticks just taken
        self.wants_clock, self.timed, self.clocked = wants_clock, False, False

    def expect_times(self) -> None:
        """This must come before the first tick with a time. Until then, times cost nothing."""
        if not self.timed:
            self.timeline.expect_times()
            self.pace, self.timed = Pace(), True
            self.pace.set_period(self.calendar_period)
            if self.wants_clock:
                self.clock, self.clocked = Clock(), True

    def save(self) -> dict[str, Any]:
        sections = Saved.save(self)
        if self.timed:
            sections["pace"] = self.pace.save()
        if self.clocked:
            sections["clock"] = self.clock.save()
        return sections

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        if "pace" in section:
            self.expect_times()
            self.pace.load(section["pace"])
        if self.clocked:
            self.clock.load(section["clock"])

    def loaded(self) -> None:
        ticks = [*(index for index, _, _ in self.screen.held), self.timeline.n_ticks]
        in_order = ticks == sorted(set(ticks))
        near = self.timeline.oldest() <= ticks[0] == self.window.n_ticks
        require(in_order and near, "the held ticks and the window disagree")
        require(self.until_review <= REVIEW_EVERY, "the next review is too far off")

    def set_period(self, ticks: float, microseconds: float) -> None:
        """Set the false alarm period, in one of the two units. The other is 0."""
        self.calendar_period = microseconds
        if self.timed:
            self.pace.set_period(microseconds)
        if ticks:
            self.scan.thresholds.set_period(ticks)
        self.until_review = 0

    def rescan(self, errors: list[float]) -> None:
        """Set the thresholds, and fill an empty scan with errors that were judged elsewhere."""
        self._review()
        for k, error in enumerate(errors):
            self.scan.advance(error, 1.0)
            if k < len(errors) - self.patience:
                self.scan.passes(0, True)  # its time to be confirmed is over
        self.scan.forget_move()

    def feed(self, values: list[float], times: list[int], start: int, stop: int) -> int:
        """Take ticks until one needs attending to. Returns its place, or else `stop`."""
        for i in range(start, stop):
            if self.step(values[i], times[i] if times else NO_TIME):
                return i
        return stop

    def step(self, x: float, time: int) -> bool:
        t = self.timeline.add(time)
        if not fabs(x) <= LARGEST:
            self.screen.count_missing()
            self._set_aside(t)
        elif self.noise.warm:
            if self.timed:
                x = self._read_clock(x, time)
            self._take(t, x, self.clock.scale if self.clocked else 1.0)
        else:
            if self.timed:
                self.pace.take(time)
            self._warm_up(t, x)
            if self.screen.count > self.patience or self.noise.warmup.is_over():
                return True
        return (
            self.passed
            or (self.episodes.rise.open and self._is_due(self.episodes.rise, t))
            or (self.episodes.fall.open and self._is_due(self.episodes.fall, t))
        )

    def rebase(self, x: float, time: int) -> float:
        """Take a tick whose change from the last means nothing, such as a new contract's first.

        Returns the price that stands for it, from which later ticks must be given. Held ticks
        that are farther from x than the level that they left are taken for spikes.
        """
        t, cycles = self.timeline.add(time), self.clock.offset if self.clocked else 0.0
        price = self.level()
        if self.screen.count:
            held = self.screen.values[self.screen.count - 1]
            if fabs(x - cycles - held) < fabs(x - cycles - price):
                price = held
            else:
                self.screen.drop()
                self.noise.warmup.go_on_from(price)
        if self.noise.warm and not self.screen.count:
            price = self.noise.rebase(t)
        self._set_aside(t)
        if self.timed:
            self.pace.take(time)
        if self.clocked and self.noise.warm:
            price += self.clock.offset_of(x, time)
            self.clock.rebase(price, time, self.pace, self.screen.activity)
        return price

    def set_offset(self, offset: float) -> None:
        """Say how much higher prices really are than as they are given, for what goes by shares."""
        self.filters.set_offset(offset)
        self.noise.proportion.set_offset(offset)

    def attend(self, longest_gap: float) -> list[Change]:
        """Finish the latest tick, and return what there is to tell. See `Filters.tell`."""
        self.longest_gap = longest_gap
        if not self.noise.warm and self.screen.count > self.patience:
            self._leave_flat()
        if not self.noise.warm and self.noise.warmup.is_over() and not self.screen.count:
            self._replay()
        self._follow(self.timeline.n_ticks - 1)
        return self.filters.drain()

    def level(self) -> float:
        return self.noise.predictors.level() if self.noise.warm else self.window._last

    def warns(self) -> bool:
        """Whether a break may be on its way."""
        if self.screen.count and self.screen.sign != -self.filters.wanted_sign:
            return True
        return self.scan.is_near(self.filters.wanted_sign)

    def _read_clock(self, x: float, time: int) -> float:
        """Returns the price less its cycles. A closed market's repeats are part of its pause."""
        repeat = x - self.clock.offset if self.clocked else x
        if self.screen.is_stale(repeat) and not self.screen.count:
            return repeat
        self.pace.take(time)
        self.screen.check_binary(x)
        if self.screen.binary or not self.clocked:
            return x
        return self.clock.read(x, time, self.pace, self.screen.activity)

    def _leap(self) -> float:
        """A wild change of price, at the time of the ticks just taken."""
        return self.noise.leap * self.scale

    def _set_aside(self, t: int) -> None:
        if self.screen.count and t - self.screen.indices[0] >= self.window.window // 2:
            self.screen.drop()
        if not self.screen.count:
            self._skip_until(t + 1)

    def _skip_until(self, t: int) -> None:
        while self.window.n_ticks < t:
            self.window._skip()

    def _take(self, t: int, x: float, scale: float) -> None:
        self.scale = scale
        if self.clocked or rarely(self.noise.trend.drift != 0 or self.noise.proportion.level != 0):
            self.noise.expect(t, x, scale)
        if self.screen.count and not self.screen.hold_next(t, x, scale):
            self.noise.learn_spikes(self.screen.nearest, self.screen.count, x)
            self.screen.drop()
            self._skip_until(t)
        if not self.screen.count:
            if self.screen.binary:
                self.screen.check_binary(x)
            if self.screen.is_stale(x) and not self.scan.pending:
                self.window._skip()
                return
            if self.noise.is_wild(x) and not self.screen.binary:
                self.screen.hold(
                    t, x, scale, self.noise.predictors.prediction, self.noise.trend.drift
                )
            else:
                self._learn(x, self.scan.pending)
        if self.screen.count:
            if self.screen.count <= self.patience:
                return
            self._release()
        self.passed = self.scan.pending and self.scan.passes(self.patience, self.screen.binary)
        self.until_review -= self.until_review > 0
        if self.until_review <= 0 and not self.scan.pending and not self.passed:
            self._review()

    def _learn(self, x: float, pending: bool) -> None:
        self.screen.admit(x)
        self.window._push(x)
        storm = self.noise.storm
        self.scan.advance(self.noise.learn(x, pending), storm)

    def _release(self) -> None:
        # A pause before the tick that confirms a jump makes the jump no more usual.
        self.scale = min(self.scale, self.screen.scales[0])
        count = self.screen.release(self._leap())
        for k in range(count):
            # A step of a steady level shows in every tick, so all weigh alike, or it is misdated.
            scale = self.screen.scales[k] if self.noise.predictors.wanders() else self.scale
            self.noise.expect(self.screen.indices[k], self.screen.values[k], scale)
            self._skip_until(self.screen.indices[k])
            pending = self.scan.pending or not self.noise.predictors.wanders()
            self._learn(self.screen.values[k], pending)

    def _review(self) -> None:
        self.until_review = 1 if self.noise.age < YOUNG else REVIEW_EVERY
        self.screen.review(self.noise.age + self.noise.ticks)
        trended = self.noise.trend.drift != 0
        self.noise.review(self.window.n_ticks - 1, self.screen.activity, self.scan.is_near(0.0))
        if trended != (self.noise.trend.drift != 0):
            self.scan.start_afresh()
        if self.noise.trend.bent or (trended and not self.noise.trend.drift):
            self.episodes.note_bend()
        if self.calendar_period and self.timed and self.pace.mean > 0:
            ticks = self.calendar_period / self.pace.mean
            if fabs(ticks / self.scan.thresholds.period - 1) > RATE_CHANGE:
                self.scan.thresholds.set_period(ticks)
        self.scan.review(self.noise, self.screen.activity, self.screen.binary)

    def _is_due(self, move: Move, t: int) -> bool:
        level = move.detrended(self.level(), self.noise.now)
        return move.watch(t, level) or self.filters.is_due(move, level)

    def _follow(self, t: int) -> None:
        """Measure an atom that has passed, and bring the open moves up to date."""
        shift = self._measure() if self.passed else None
        if shift is not None:
            self._take_shift(shift)
        else:
            self._update(self.episodes.rise, t, False)
            self._update(self.episodes.fall, t, False)

    def _measure(self) -> Shift | None:
        shift = self.episodes.measure(self.scan, self.noise, self.timeline, self._leap())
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
        shift = self.episodes.measure(self.scan, self.noise, self.timeline, self._leap())
        return shift if shift is not None and shift.size() >= THIRD * surprise.size() else None

    def _take_shift(self, shift: Shift) -> None:
        move = self.episodes.move(shift.sign)
        if move.open and not move.is_continued_by(shift):  # it may have grown since its last fit
            move.refit(self.window, shift.start, self.noise, self.timeline)
        fresh = not (move.open and move.is_continued_by(shift))
        if fresh and move.open:  # a new break in the same direction ends the last
            move.close()
            self.filters.tell(move, move.after, True, self.timeline, self.longest_gap)
        if self.noise.warm:
            if fresh and self.episodes.is_event(shift, self.noise):
                self.scan.forget_move()
            level = shift.after + shift.drift * (self.noise.now - shift.pivot)
            self.noise.restart(level, shift.length, self.scan.energy if fresh else 0.0)
        self._update(self.episodes.move(-shift.sign), shift.stop - 1, True)
        self.episodes.take(shift, self.noise, self.timeline)
        if fresh:
            self.filters.tell(move, move.after, False, self.timeline, self.longest_gap)
        else:
            self._update(move, shift.stop - 1, True)

    def _update(self, move: Move, t: int, shifted: bool) -> None:
        if not move.open:
            return
        level = move.detrended(self.level(), self.noise.now)
        if shifted or move.watch(t, level):
            move.refit(self.window, self.window.n_ticks, self.noise, self.timeline)
            move.note_fit(t, level)
            if move.undone or move.has_stood(t, level):
                move.close()
                if move.was_abrupt():
                    self.scan.tails.learn_outcome(move.was_fleeting(t))
        self.filters.tell(move, level, False, self.timeline, self.longest_gap)

    def _warm_up(self, t: int, x: float) -> None:
        """With no noise to go by, only a tick that leaves a constant price is wild."""
        self.screen.check_binary(x)
        if self.screen.count and not self.screen.hold_next(t, x, 1.0):
            for k in range(self.screen.count if self.screen.binary else 0):  # rare, yet no fault
                self._skip_until(self.screen.indices[k])
                self.window._push(self.screen.values[k])
            self.screen.drop()
            self._skip_until(t)
        if not self.screen.count and self.noise.warmup.ends_flat(x):
            self.screen.hold(t, x, 1.0, self.noise.warmup.last, 0.0)
        self.noise.warmup.take(x)
        if not self.screen.count:
            self.window._push(x)

    def _leave_flat(self) -> None:
        """The held ticks are a break if they agree on a new level, far better than with the old."""
        count, tight = self.screen.release(INFINITY), True
        for k in range(count):
            self._skip_until(self.screen.indices[k])
            self.window._push(self.screen.values[k])
            tight &= WILD * (self.screen.distance(k) - self.screen.nearest) <= self.screen.nearest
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
