"""The compiled body of `BreakDetector`, from which it inherits so that a tick costs one call."""

from typing import Any

import cython
from cython.cimports.libc.math import fabs

from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.pipeline import Pipeline
from streamstep.series import LARGEST, Floats, Values, as_float, as_floats
from streamstep.times import Time, Times, as_instants, as_microseconds

if not cython.compiled:
    from streamstep.detection.timeline import NO_TIME


class Engine:
    def __init__(self, window: int, white: bool, patience: int) -> None:
        self._pipeline = Pipeline(window, white, patience)

    def update(self, x: float | None, t: Time = None) -> None:
        """Take one tick, and its time if it has one. None, NaN and infinities are skipped."""
        pipeline = self._ready()
        time = cython.declare(cython.longlong, NO_TIME)
        if not isinstance(x, (float, bool)):
            x = as_float(x, "tick {}", pipeline.timeline.n_ticks)
        if t is not None:
            time = as_microseconds(t, "the time of tick {}", pipeline.timeline.n_ticks)
            pipeline.timeline.expect_times()
        if pipeline.step(x, time):
            pipeline.attend(0.0)

    def update_many(self, values: Values, times: Times = None) -> list[Break]:
        """Take many ticks, exactly as `update` would one by one, and return their breaks."""
        array = as_floats(values)
        changes = self._run(array, as_instants(times, len(array)))
        return [change.opening for change in changes if change.episode.status == "opened"]

    def follow(self, values: Values, times: Times = None) -> list[Episode]:
        """Take many ticks as `update_many` does, and return an `Episode` for each change of one."""
        array = as_floats(values)
        return [change.episode for change in self._run(array, as_instants(times, len(array)))]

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
        """How many wild ticks came back within the patience."""
        return self._ready().screen.n_spikes

    def _level(self) -> float:
        """The mean since the last move, without spikes or ticks that are held; NaN if none came."""
        pipeline = self._ready()
        window = pipeline.window
        return window._mean(pipeline.episodes.level_start, window.n_ticks, window.window)

    def _prediction(self) -> float:
        """The level that the stream is at; NaN if no tick came."""
        return self._ready().level()

    def _surprise(self, x: float) -> float:
        """How far x would be from the prediction, where 1 is just wild."""
        noise = self._ready().noise
        return fabs(noise.error(x)) / noise.wild if noise.warm and abs(x) <= LARGEST else 0.0

    def _ready(self) -> Pipeline:
        if self._pipeline is None:
            raise RuntimeError("the detector's __init__ has not been called")
        return self._pipeline

    def _run(self, values: Floats, times: Any) -> list[Change]:
        pipeline, clock = self._ready(), cython.NULL
        if times is not None and len(times):
            pipeline.timeline.expect_times()
            clock = cython.address(times[0])
        changes, i = [], 0
        while i < len(values):
            with cython.nogil:
                i = pipeline.feed(cython.address(values[0]), clock, i, len(values))
            if i < len(values):
                changes += pipeline.attend(0.0)
                i += 1
        return changes
