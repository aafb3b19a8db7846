"""The compiled body of `BreakDetector`, from which it inherits so that a tick costs one call."""

from typing import Any

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, fabs, sqrt

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.pipeline import Pipeline
from streamstep.detection.settings import missing_times
from streamstep.exclusive import IN_USE, exclusive, require_idle
from streamstep.series import LARGEST, Floats, Values, as_float, as_floats
from streamstep.times import Time, Times, as_instants, as_microseconds, index_times

if not cython.compiled:
    from streamstep.times import NO_TIME


class Engine:
    def __init__(self, window: int, white: bool, patience: int, clock: bool) -> None:
        self._pipeline = Pipeline(window, white, patience, clock)

    def update(self, x: float | None, t: Time = None) -> None:
        """Take one tick, and its time if it has one. None, NaN and infinities are skipped."""
        pipeline = self._ready()
        time = cython.declare(cython.longlong, NO_TIME)
        if not isinstance(x, (float, bool)):
            x = as_float(x, "tick {}", pipeline.timeline.n_ticks)
            self._ready()  # another thread may have run meanwhile
        if t is not None:
            time = as_microseconds(t, "the time of tick {}", pipeline.timeline.n_ticks)
            if self._ready() is pipeline and time != NO_TIME:
                pipeline.expect_times()
        if _lacks_times(pipeline) and abs(x) <= LARGEST:
            raise missing_times("false_alarm_period" if pipeline.calendar_period else "season")
        if pipeline.step(x, time):
            self._finish_tick()

    def update_many(self, values: Values, times: Times = None) -> list[Break]:
        """Take many ticks, exactly as `update` would one by one, and return their breaks.

        Without `times`, those of a pandas Series are its DatetimeIndex, if it has one.
        """
        changes = self._changes(values, times)
        return [change.opening for change in changes if change.episode.status == "opened"]

    def follow(self, values: Values, times: Times = None) -> list[Episode]:
        """Take many ticks as `update_many` does, and return an `Episode` for each change of one."""
        return [change.episode for change in self._changes(values, times)]

    @property
    def drift_detected(self) -> bool:
        """Whether the latest tick confirmed a break."""
        pipeline = self._ready()
        return pipeline.filters.broke_at == pipeline.timeline.n_ticks - 1 >= 0

    @property
    def warning_detected(self) -> bool:
        """Whether a break may be on its way. It is never set together with `drift_detected`."""
        pipeline = self._ready()
        return pipeline.warns() and pipeline.filters.broke_at != pipeline.timeline.n_ticks - 1

    @property
    def rarity(self) -> float:
        """Noise gives evidence as strong as the present once in so many ticks, from 1 up.

        A break comes as it passes `false_alarm_period`. Evidence that has been told counts no more,
        and a tick that is held back as a possible spike does not count yet.
        """
        return self._ready().rarity()

    @property
    def last_break(self) -> Break | None:
        """The latest break, however long ago."""
        return self._ready().filters.last_break

    @property
    def episode(self) -> Episode | None:
        """The latest change of any episode, however long ago."""
        return self._ready().filters.episode

    @property
    def n_ticks(self) -> int:
        """How many ticks have come, missing ones included."""
        return self._ready().timeline.n_ticks

    @property
    def n_missing(self) -> int:
        """How many ticks were None, NaN, infinite or beyond ±1e140."""
        return self._ready().screen.n_missing

    @property
    def n_spikes(self) -> int:
        """How many outliers came back within the patience."""
        return self._ready().screen.n_spikes

    def _changes(self, values: Values, times: Times) -> list[Change]:
        array, given = as_floats(values), index_times(values) if times is None else times
        instants = as_instants(given, len(array))
        self._ready()
        with exclusive(self):
            return self._run(array, instants)

    def _finish_tick(self) -> None:
        with exclusive(self):
            self._pipeline.finish_tick(0.0)

    def _level(self) -> float:
        """The mean since the last move, without spikes or ticks that are held; NaN if none came."""
        pipeline = self._ready()
        window = pipeline.window
        return window._mean(pipeline.level_start, window.n_ticks, window.window)

    def _prediction(self) -> float:
        """The level that the stream is at; NaN if no tick came."""
        return self._ready().level()

    def _surprise(self, x: float, t: Time = None) -> float:
        """How far x would be from the prediction if it came next. An outlier is 1 or more.

        A move that the filters would not select is 0, and one off a constant price is infinite.
        """
        pipeline = self._ready()
        noise, scale, time = pipeline.noise, 1.0, as_microseconds(t, "the time", 0)
        if not abs(x) <= LARGEST:
            return 0.0
        if pipeline.seasonal:
            x = pipeline.season.level_of(x, pipeline.timeline.n_ticks, time)
        if pipeline.clocked:
            x = pipeline.clock.level_of(x, time)
            scale = pipeline.clock.scale_of(time, pipeline.pace.check.pause_until(time))
        expected = noise.predictors.prediction if noise.warm else pipeline.level()
        if not pipeline.filters.selects(1.0 if x > expected else -1.0, expected, x):
            return 0.0
        if not noise.warm:
            return INFINITY if pipeline.screen.count or noise.warmup.ends_flat(x) else 0.0
        return float(fabs(noise.error(x, noise.unit_for(x, scale))) / sqrt(noise.variance.cap))

    def _wander(self, ticks: int) -> float:
        """The deviation of the price's change over so many ticks, by chance; 0 if not yet known."""
        noise = self._ready().noise
        return float(sqrt(noise.usual_variance() + ticks * noise.wander() ** 2))

    def _cycles(self, t: Time, ahead: int = 0) -> float:
        """What the cycles in use add to the level, `ahead` ticks after the latest and at a time.

        Without a time, those that go by the time add what they did to the latest tick.
        """
        pipeline, time = self._ready(), as_microseconds(t, "the time", 0)
        return pipeline.cycles_at(pipeline.timeline.n_ticks - 1 + ahead, time)

    def _mean_pause(self) -> float:
        """Microseconds between ticks, of late; 0 if that is not known."""
        pipeline = self._ready()
        return pipeline.pace.mean if pipeline.timed else 0.0

    def _period_in_ticks(self) -> float:
        """The false alarm period at the present rate of ticks, before any limit is applied."""
        pipeline, pause = self._ready(), self._mean_pause()
        if pipeline.calendar_period and pause:
            return pipeline.calendar_period / pause
        return pipeline.scan.period

    def _unconfirmed(self) -> tuple[float, float] | None:
        """The old level and the latest price, if a move is waiting to outlast the patience."""
        pipeline = self._ready()
        screen, cycles = pipeline.screen, self._cycles(None)
        if not screen.count:
            return None
        before, now = screen.base, screen.values[screen.count - 1]
        selected = pipeline.filters.selects(screen.sign, before, now)
        return (before + cycles, now + cycles) if selected else None

    def _ready(self) -> Pipeline:
        if self._pipeline is None:
            raise RuntimeError("the detector's __init__ has not been called")
        if IN_USE:
            require_idle(self)
        return self._pipeline

    def _run(self, values: Floats, times: Any) -> list[Change]:
        pipeline, clock = self._pipeline, cython.NULL
        if times is not None and np.max(times, initial=NO_TIME) != NO_TIME:
            pipeline.expect_times()
            clock = cython.address(times[0])
        if _lacks_times(pipeline) and len(values):
            raise missing_times("false_alarm_period" if pipeline.calendar_period else "season")
        changes, i = [], 0
        while i < len(values):
            with cython.nogil:
                i = pipeline.feed(cython.address(values[0]), clock, i, len(values))
            if i < len(values):
                changes += pipeline.finish_tick(0.0)
                i += 1
        return changes


def _lacks_times(pipeline: Pipeline) -> bool:
    by_calendar = pipeline.seasonal and not pipeline.season.in_ticks
    return (pipeline.calendar_period > 0 or by_calendar) and not pipeline.timed
