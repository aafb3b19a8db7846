"""The order in which a tick passes the first three stages: screen, noise model and scan.

That is all that a quiet tick needs, and it holds no GIL. Each stage changes only its own state, and
this module hands the results on. `Pipeline` adds the episodes and the filters.
"""

from typing import Any

import cython
from cython.cimports.libc.math import fabs
from cython.cimports.streamstep.detection.per_tick.run import LONGEST_RUN, Run
from cython.cimports.streamstep.detection.processor import rarely

from streamstep.detection.per_tick.clock import Clock
from streamstep.detection.per_tick.noise import NoiseModel
from streamstep.detection.per_tick.pace import Pace
from streamstep.detection.per_tick.scan import Scan
from streamstep.detection.per_tick.screen import LARGEST, Screen
from streamstep.detection.per_tick.timeline import Timeline
from streamstep.detection.saved import Saved, require
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.times import NO_TIME

# A *review* updates the slow parameters of the noise model, and the thresholds.
REVIEW_EVERY = 16  # ticks
YOUNG = 64.0  # ticks; a model that is younger than this is reviewed at every tick
# A calendar period is converted again once the tick rate has moved by this share.
RATE_CHANGE = 0.05


class FastPath(Saved):
    """The window has every tick but those that the screen holds, and missing ones among them.

    `passed` says that an atom has passed the scan, and `bent` that the trend has changed abruptly.
    Each stays set until the episodes stage has seen it.
    """

    def __init__(
        self, window: Window, longest: int, white: bool, patience: int, wants_clock: bool
    ) -> None:
        self.timeline = Timeline(window.window)
        self.screen = Screen(patience)
        self.noise = NoiseModel(white)
        self.scan = Scan(longest)
        self.window, self.patience = window, patience
        self.until_review = 0
        self.passed = self.bent = False
        self.calendar_period = 0.0
        self.scale = 1.0  # the clock's factor for the noise of the ticks just taken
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
        run = cython.declare(Run)
        for k, error in enumerate(errors):
            run.errors[0], run.volatility_ratios[0] = error, 1.0
            self.scan.advance(cython.address(run), 1)
            if k < len(errors) - self.patience:
                self.scan.passes(0, True)  # drops an atom that was already judged
        self.scan.forget_move()

    def take_many(self, values: list[float], times: list[int], start: int, stop: int) -> int:
        """Take ticks until one needs `finish_tick`. Returns its place, or else `stop`."""
        i = start
        while i < stop:
            if n := self._take_run(values, times, i, stop):
                i += n
                if self.passed:
                    return i - 1
            elif self.take(values[i], times[i] if times else NO_TIME):
                return i
            else:
                i += 1
        return stop

    def take(self, x: float, time: int) -> bool:
        """Returns whether an atom has passed, or the warm-up needs `finish_tick`."""
        t = self.timeline.add(time)
        if rarely(not fabs(x) <= LARGEST):
            self.screen.count_missing()
            self._set_aside(t)
        elif rarely(not self.noise.warm):
            if self.timed:
                self.pace.take(time)
            self._warm_up(t, x)
            return self.screen.count > self.patience or self.noise.warmup.is_over()
        else:
            if self.timed:
                x = self._read_clock(x, time)
            self._take(t, x, self.clock.scale if self.clocked else 1.0)
        return self.passed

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

    def level(self) -> float:
        return self.noise.predictors.level() if self.noise.warm else self.window._last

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

    def _least_jump(self) -> float:
        """The least change of price that is a jump, at the time of the ticks just taken."""
        return self.noise.least_jump * self.scale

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
            if self.noise.is_outlier(x) and not self.screen.binary:
                self.screen.hold(
                    t, x, scale, self.noise.predictors.prediction, self.noise.trend.drift
                )
            else:
                self._learn(x, self.scan.pending)
        if self.screen.count:
            if self.screen.count <= self.patience:
                return
            self._release()
        self._conclude(1)

    def _take_run(self, values: list[float], times: list[int], start: int, stop: int) -> int:
        """Take ticks together, while `take` would do nothing but learn them. Returns how many."""
        n = min(stop - start, self.until_review, LONGEST_RUN)
        busy = self.screen.count or self.scan.pending or self.passed or self.noise.trend.drift
        if n < 2 or busy or self.screen.binary or not self.noise.warm or (self.timed and not times):
            return 0
        run = cython.declare(Run)
        ahead = cython.address(run)
        if self.clocked:
            n = self.clock.look_ahead(ahead, cython.address(times[start]), n, self.pace)
        else:
            for i in range(LONGEST_RUN):
                run.scales[i] = 1.0
        n = self.screen.look_ahead(ahead, cython.address(values[start]), n)
        if n < 2:
            return 0
        n = self.noise.look_ahead(ahead, n)
        if n == 0:
            return 0
        n = self.scan.advance(ahead, n)
        self.scale, self.noise.expects_news = run.scales[n - 1], False
        self.noise.learn(ahead, n, False)
        self.screen.admit_run(ahead, n)
        self._push(run.values, n)
        self.timeline.add_many(times, start, n)
        if self.clocked:
            activity = self.screen.activity
            self.clock.read_run(ahead, cython.address(times[start]), n, self.pace, activity)
        for i in range(n if self.timed and not self.clocked else 0):
            self.pace.take(times[start + i])
        self._conclude(n)
        return n

    def _conclude(self, n: int) -> None:
        """After n ticks have been learnt."""
        self.passed = self.scan.pending and self.scan.passes(self.patience, self.screen.binary)
        self.until_review = max(self.until_review - n, 0)
        if self.until_review <= 0 and not self.scan.pending and not self.passed:
            self._review()

    def _learn(self, x: float, pending: bool) -> None:
        run = cython.declare(Run)
        self.screen.admit(x)
        self.noise.look_at(cython.address(run), x, pending)
        self.noise.learn(cython.address(run), 1, pending)
        self.scan.advance(cython.address(run), 1)
        self._push(cython.address(x), 1)

    def _push(self, values: list[float], n: int) -> None:
        """As `Window._push`, which is in another extension, and so cannot be inlined."""
        t, mask = self.window.n_ticks, self.window._mask
        ring = cython.address(self.window._values[0])
        present = cython.address(self.window._present[0])
        self.window.n_ticks, self.window._last = t + n, values[n - 1]
        for i in range(n):
            ring[(t + i) & mask], present[(t + i) & mask] = values[i], True

    def _release(self) -> None:
        # A jump is judged at its own time, even if the tick that confirms it follows a long pause.
        self.scale = min(self.scale, self.screen.scales[0])
        count = self.screen.release(self._least_jump())
        for k in range(count):
            # A step of a steady level shows in each later tick. Unequal scales would misdate it.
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
        self.bent |= self.noise.trend.bent or (trended and not self.noise.trend.drift)
        if self.calendar_period and self.timed and self.pace.mean > 0:
            ticks = self.calendar_period / self.pace.mean
            if fabs(ticks / self.scan.thresholds.period - 1) > RATE_CHANGE:
                self.scan.thresholds.set_period(ticks)
        self.scan.review(self.noise, self.screen.activity, self.screen.binary)

    def _warm_up(self, t: int, x: float) -> None:
        """While the noise is unknown, only a tick that leaves a constant price is an outlier."""
        self.screen.check_binary(x)
        if self.screen.count and not self.screen.hold_next(t, x, 1.0):
            # Among a classifier's errors, a lone 1 is data and no spike.
            for k in range(self.screen.count if self.screen.binary else 0):
                self._skip_until(self.screen.indices[k])
                self.window._push(self.screen.values[k])
            self.screen.drop()
            self._skip_until(t)
        if not self.screen.count and self.noise.warmup.ends_flat(x):
            self.screen.hold(t, x, 1.0, self.noise.warmup.last, 0.0)
        self.noise.warmup.take(x)
        if not self.screen.count:
            self.window._push(x)
