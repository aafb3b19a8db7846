"""The order in which a tick passes the first three stages: screen, noise model and scan.

That is all that a quiet tick needs, and it holds no GIL. Each stage changes only its own state, and
this module hands the results on. `Pipeline` adds the episodes and the filters.
"""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY, copysign, fabs

from streamstep.detection.per_tick.atom import Atom
from streamstep.detection.per_tick.clock import Clock
from streamstep.detection.per_tick.noise import NoiseModel
from streamstep.detection.per_tick.pace import Pace
from streamstep.detection.per_tick.predictors import MATURE, MEANS_GAIN
from streamstep.detection.per_tick.scan import MOST_RARITY, Scan
from streamstep.detection.per_tick.screen import LARGEST, Screen
from streamstep.detection.per_tick.season import Season
from streamstep.detection.per_tick.timeline import Timeline
from streamstep.detection.per_tick.variance import TINY
from streamstep.detection.saved import Saved, require
from streamstep.fitting.window import Window

if not cython.compiled:
    from streamstep.detection.limits import OUTLIER, THIRD

# The slow parameters of the noise model, and the thresholds, are recalibrated after so many ticks;
# or after each, while the model has had fewer than four times as many.
RECALIBRATE_EVERY = 16
CALM = 0.4  # while no CUSUM is over this share of its intercept, errors are safe to learn as noise
# A change over LARGE_TICKS is large if its energy, in units of the week's mean absolute change, is
# LARGE times the threshold. It then needs a score of only NEAR, not 1, even at a volatile hour.
LARGE_TICKS = 12
LARGE, NEAR = 6.0, 0.68


@cython.no_gc
@cython.cclass
class FastPath(Saved):
    """The window has every tick but those that the screen holds, and missing ones among them.

    `passed` is the atom that the latest tick has confirmed, and `suspected` the one for which it
    has been held. `level_start` is the first tick of the present level. A caller that knows the
    next tick to be noisier than usual says by what factor in `widening`.
    """

    def __init__(
        self, window: Window, longest: int, white: bool, patience: int, wants_clock: bool
    ) -> None:
        self.timeline = Timeline(window.window)
        self.screen = Screen(patience)
        self.noise = NoiseModel(white)
        self.scan = Scan(longest)
        self.passed, self.suspected = Atom(), Atom()
        self.window, self.patience = window, patience
        self.until_recalibration = self.level_start = 0
        self.calendar_period, self.widening = 0.0, 1.0
        self.wants_clock, self.timed, self.clocked = wants_clock, False, False
        self.seasonal = False

    def set_season(self, ticks: float, microseconds: float) -> None:
        """One of the two is 0, or both if there is none. This must come first."""
        if ticks or microseconds:
            self.season, self.seasonal = Season(ticks or microseconds, ticks > 0), True

    def expect_times(self) -> None:
        """This must come before the first tick with a time. Until then, times cost nothing."""
        if not self.timed:
            self.timeline.expect_times()
            self.pace, self.timed = Pace(), True
            self.pace.set_period(self.calendar_period)
            if self.wants_clock:
                self.clock, self.clocked = Clock(), True

    def begin_at(self, t: int) -> None:
        """Count from tick t, as if all before it had been missing. This must come first."""
        self.timeline.n_ticks = self.window.n_ticks = self.window._first = self.window._floor = t

    def save(self) -> dict[str, Any]:
        sections = Saved.save(self)
        if self.timed:
            sections["pace"] = self.pace.save()
        if self.clocked:
            sections["clock"] = self.clock.save()
        if self.seasonal:
            sections["season"] = self.season.save()
        return sections

    def load(self, section: dict[str, Any]) -> None:
        Saved.load(self, section)
        if "pace" in section:
            self.expect_times()
            self.pace.load(section["pace"])
        if self.clocked:
            self.clock.load(section["clock"])
        if self.seasonal:
            self.season.load(section["season"])

    def loaded(self) -> None:
        ticks = [*(index for index, _, _ in self.screen.held), self.timeline.n_ticks]
        in_order = ticks == sorted(set(ticks))
        near = self.timeline.oldest() <= ticks[0] == self.window.n_ticks
        require(in_order and near, "the held ticks and the window disagree")
        require(
            self.until_recalibration <= RECALIBRATE_EVERY, "the next recalibration is too far off"
        )

    def set_period(self, ticks: float, microseconds: float) -> None:
        """Set the false alarm period, in one of the two units. The other is 0."""
        self.calendar_period = microseconds
        if self.timed:
            self.pace.set_period(microseconds)
        if ticks:
            self.scan.set_period(ticks)
        self.until_recalibration = 0

    def take(self, x: float, time: int) -> bool:
        """Returns whether an atom has passed or is suspected, or the warm-up is over."""
        t, scale = self.timeline.add(time), self.widening
        if not fabs(x) <= LARGEST:
            self.screen.count_missing()
            self._set_aside(t)
            return False
        if self.seasonal:
            x = self._read_season(t, x, time)
        self.screen.check_binary(x)
        if self.timed:
            x = self._read_clock(x, time)
            scale *= self.clock.scale if self.clocked else 1.0
        if not self.noise.warm:
            self._warm_up(t, x)
            return self.passed.sign != 0 or self.suspected.sign != 0 or self.is_warmed_up()
        self._take(t, x, scale)
        return self.passed.sign != 0 or self.suspected.sign != 0

    def rebase(self, x: float, time: int) -> float:
        """Take a tick whose change from the last means nothing, such as a new contract's first.

        Returns the price that stands for it, from which later ticks must be given. Held ticks
        that are farther from x than the level that they left are taken for spikes.
        """
        t, price = self.timeline.add(time), self.level()
        cycles = self.cycles_at(t, time)
        if self.screen.count:
            held = self.screen.values[self.screen.count - 1]
            if fabs(x - cycles - held) < fabs(x - cycles - price):
                price = held
            else:
                self.screen.drop()
                self.noise.warmup.go_on_from(price)
        if self.noise.warm and not self.screen.count:
            price = self.noise.rebase()
        self._set_aside(t)
        if self.timed:
            self.pace.take(time)
        x = self.season.read(price + cycles, t, time) if self.seasonal else price + cycles
        if self.clocked:
            self.clock.rebase(x, time, self.pace, self.screen.activity)
        return price + cycles

    def level(self) -> float:
        return self.noise.predictors.level() if self.noise.warm else self.window._last

    def prediction(self, time: int) -> float:
        """Of the next tick, with the cycles; NaN before the first."""
        level = self.noise.predictors.prediction if self.noise.warm else self.window._last
        return level + self.cycles_at(self.timeline.n_ticks, time)

    def cycles_at(self, t: int, time: int) -> float:
        """What the season and the clock's cycles add to the level of tick t."""
        season = self.season.added_at(t, time) if self.seasonal else 0.0
        return season + self.clock.cycles_at(time) if self.clocked else season

    def force_atom(self, sign: float) -> None:
        """Let the best atom in this direction pass, on evidence from other streams."""
        stop, level = self.window.n_ticks, self.level()
        self.scan.score_for(sign * TINY, stop)
        self.scan.start = min(self.scan.start, stop - 1)
        self._pass(sign, self.noise.unit_for(level, 1.0))

    def is_warmed_up(self) -> bool:
        if self.noise.warm or self.screen.count:
            return False
        return self.noise.warmup.is_over(self.screen.binary)

    def start_noise(self) -> None:
        """End the warm-up, and put its ticks through the noise model."""
        first = max(self.noise.warmup.origin, self.window._oldest())
        self.screen.start(self.window._at(first), self.noise.warmup.activity(self.screen.binary))
        self.noise.start(self.screen.last, first, self.screen.activity, self.screen.binary)
        if self.screen.binary:  # those that have left the window were a run of one value
            self.noise.go_on_from(self.screen.last, first + 1 - self.noise.warmup.origin)
        self.recalibrate()
        for t in range(first + 1, self.window.n_ticks):
            x = self.window._at(t)
            if self.window._has(t) and not self._is_stale(x):
                self.screen.admit(x)
                unit = self.noise.unit_for(x, 1.0)
                error, following = self.noise.error(x, unit), self.window._at(t + 1)
                if self.screen.binary or not self.noise.is_outlier(error):
                    self.noise.learn(x, error, unit, 1.0)
                elif (
                    t + 1 < self.window.n_ticks
                    and self.noise.error(following, unit) / error > THIRD
                ):
                    self.noise.predictors.last, self.level_start = x, t  # a step, and no spike
                    self.noise.predictors.restart(x, 1.0)
                self.recalibrate()

    def rescan(self, errors: list[float]) -> None:
        """For a migration: rebuild the CUSUMs from the errors that an older snapshot kept."""
        if not self.noise.warm:
            return
        self.recalibrate()
        stop = self.window.n_ticks
        ticks = [t for t in range(self.window._oldest(), stop) if self.window._has(t)]
        for t, error in list(zip(reversed(ticks), reversed(errors), strict=False))[::-1]:
            self.scan.advance(error, t)

    def recalibrate(self) -> None:
        age = self.noise.predictors.count if self.noise.counting else self.noise.age
        self.until_recalibration = 1 if age < 4 * RECALIBRATE_EVERY else RECALIBRATE_EVERY
        self.screen.recalibrate(self.noise.age + self.noise.ticks)
        if self.calendar_period and self.timed and self.pace.mean > 0:
            self.scan.set_period(self.calendar_period / self.pace.mean)
        calm = not self.scan.has_reached(CALM, 0)
        self.noise.recalibrate(self.window.n_ticks - 1, self.screen, calm, self.scan.recent_share)
        self.scan.recalibrate(self.noise, self.screen.activity)

    def _is_stale(self, x: float) -> bool:
        return self.screen.is_stale(x) and not self.noise.counting

    def _read_season(self, t: int, x: float, time: int) -> float:
        was_whole, level = self.season.share == 1, self.season.read(x, t, time)
        if self.season.share == 1 and not was_whole:
            self.noise.forget(self.screen.activity)
        return level

    def _read_clock(self, x: float, time: int) -> float:
        """Returns the price less its cycles. A closed market's repeats are part of its pause."""
        repeat = self.clock.level if self.clocked and x == self.clock.price else x
        if self._is_stale(repeat) and not self.screen.count:
            return repeat
        self.pace.take(time)
        if self.screen.binary or not self.clocked:
            return x
        in_use = self.clock.n_cycles()
        level = self.clock.read(x, time, self.pace, self.screen.activity)
        if self.clock.n_cycles() > in_use:
            self.noise.forget(self.screen.activity)
        return level

    def _set_aside(self, t: int) -> None:
        if self.screen.count and t - self.screen.indices[0] >= self.window.window // 2:
            self.screen.drop()
        if not self.screen.count:
            self._skip_until(t + 1)

    def _skip_until(self, t: int) -> None:
        while self.window.n_ticks < t:
            self.window._skip()
            self.noise.advance()

    def _take(self, t: int, x: float, scale: float) -> None:
        if self.screen.count and not self.screen.hold_next(t, x, scale):
            self.screen.drop()
            self._skip_until(t)
            self.noise.learn_spikes(self.screen.nearest, x, scale)
        if not self.screen.count:
            if self._is_stale(x):
                self.window._skip()
                return
            unit = self.noise.unit_for(x, scale)
            error = self.noise.error(x, unit)
            passes = self._passes(t, x, error)
            # Hold the tick until its atom, or the tick itself if an outlier, has lasted `patience`
            # ticks. Atoms of counts are not held: a return to 0 does not make an event a spike.
            wait = self.scan.start + self.patience - t if passes and not self.noise.counting else 0
            wait = self.patience if self.noise.is_outlier(error) else wait
            if wait <= 0 or self.screen.binary:
                self._learn(t, x, scale, unit, error, passes)
            else:
                prediction = self.noise.predictors.prediction
                self.screen.hold(t, x, scale, prediction, self.noise.trend.drift, wait)
                if passes:
                    self._note(self.suspected, error, unit)
        elif self.screen.count > self.screen.wait:
            self._release()
        if self.until_recalibration <= 0 and not self.screen.count:
            self.recalibrate()

    def _learn(
        self, t: int, x: float, scale: float, unit: float, error: float, passes: bool
    ) -> None:
        if not passes:  # first, since the next tick waits for its result
            self.noise.learn(x, error, unit, scale)
        if not self.passed.sign:  # ticks released after an atom has passed belong to that atom
            self.scan.advance(error, t)
        self.screen.admit(x)
        self.until_recalibration -= 1
        self.window._push(x)
        if passes:
            self._pass(error, unit)

    def _pass(self, error: float, unit: float) -> None:
        self._note(self.passed, error, unit)
        self.scan.restart(error)
        self.level_start = self.scan.start
        n = self.window.n_ticks - self.scan.start
        if self.noise.predictors.steady and 4 * n > 3 * self.window.window:
            level, total = self.level(), copysign(self.scan.total, error) / unit
            # The part of the shift that the running mean has already absorbed.
            followed = total * max(1 / self.noise.predictors.count, MEANS_GAIN)
            self.passed.set_levels(level - followed, level - followed / 2 + total / n)
        self.noise.restart(self.window, self.scan.start, error)
        if self.passed.faint:
            self.noise.go_on_from(self.passed.after, n / 2.0)

    def _passes(self, t: int, x: float, error: float) -> bool:
        """In a market, a move that is large for the whole week need only be near to passing."""
        if self.scan.passes(error, t):
            return True
        if not (self.clocked and self.noise.predictors.wanders()) or self.noise.age < MATURE:
            return False
        if self.noise.variance.clustering < THIRD / 2:
            return False
        before = self.window._at(max(t - LARGE_TICKS, self.window._oldest()))
        change, usual = x - before, self.clock.seasonality.size
        large = change * change > LARGE * self.scan.least_energy * LARGE_TICKS * usual * usual
        return large and change * error > 0 and self.scan.score_for(error, t) > NEAR

    def _note(self, atom: Atom, error: float, unit: float) -> None:
        least_jump, rarity = (
            self.scan.least_jump(error) / unit,
            self.scan.rarity_of(self.scan.excess),
        )
        atom.set(copysign(1.0, error), self.scan.start, self.scan.score, rarity, least_jump)

    def _release(self) -> None:
        """The price has stayed out, so the held ticks go on."""
        first, unit_before = self.screen.scales[0], self.noise.unit
        unit = self.noise.unit_for(self.screen.values[0], first)
        for k in range(self.screen.release(OUTLIER / unit)):
            t, x = self.screen.indices[k], self.screen.values[k]
            self._skip_until(t)
            # A step of a steady level shows in each later tick. Unequal scales would misdate it.
            scale = self.screen.scales[k] if self.noise.predictors.wanders() else first
            unit = self.noise.unit_for(x, scale)
            if self.noise.age < MATURE and not self.passed.sign:  # use the variance before the hold
                unit *= unit_before / self.noise.unit
            error = self.noise.error(x, unit)
            passes = not self.passed.sign and self._passes(t, x, error)
            self._learn(t, x, scale, unit, error, passes)

    def _warm_up(self, t: int, x: float) -> None:
        """While the noise is unknown, only a tick that leaves a constant price is an outlier."""
        if self.screen.count and not self.screen.hold_next(t, x, 1.0):
            # Among a classifier's errors, a lone 1 is data and no spike.
            self._push_held(self.screen.count if self.screen.binary else 0)
            self.screen.drop()
            self._skip_until(t)
        if not self.screen.count and self.noise.warmup.ends_flat(x):
            self.screen.hold(t, x, 1.0, self.noise.warmup.last, 0.0, self.patience)
            if self.patience and not self.screen.binary:
                self.suspected.set(self.screen.sign, t, INFINITY, MOST_RARITY, 0.0)
        self.noise.warmup.take(x)
        if not self.screen.count:
            self.window._push(x)
        elif self.screen.count > self.patience:
            self._leave_flat(self.screen.release(INFINITY))

    def _leave_flat(self, count: int) -> None:
        """The held ticks are a break if they agree on a new level, far better than with the old."""
        self._push_held(count)
        for k in range(count):
            if OUTLIER * (self.screen.distance(k) - self.screen.nearest) > self.screen.nearest:
                return
        self.level_start = self.screen.indices[0]
        self.passed.set(self.screen.sign, self.level_start, INFINITY, MOST_RARITY, 0.0)
        self.noise.warmup.restart(self.level_start)
        for k in range(count):
            self.noise.warmup.take(self.screen.values[k])

    def _push_held(self, count: int) -> None:
        for k in range(count):
            self._skip_until(self.screen.indices[k])
            self.window._push(self.screen.values[k])
