"""The compiled body of `BreakDetector`, from which it inherits so that a tick costs one call."""

import cython
from cython.cimports.libc.math import NAN, sqrt

from streamstep.detection.breaks import Break
from streamstep.detection.pipeline import Pipeline
from streamstep.series import LARGEST, Floats, Values, as_float, as_floats


class Engine:
    def __init__(self, window: int, white: bool, patience: int) -> None:
        self._pipeline = Pipeline(window, white, patience)
        self._last_break: Break | None = None

    def update(self, x: float | None) -> None:
        """Take one tick. None, NaN and infinities are counted and skipped."""
        pipeline = self._ready()
        if not isinstance(x, (float, bool)):
            x = as_float(x, "tick {}", pipeline.history.n_ticks)
        if pipeline.step(x):
            self._report()

    def update_many(self, values: Values) -> list[Break]:
        """Take many ticks, exactly as `update` would one by one, and return their breaks."""
        return self._run(as_floats(values))

    @property
    def drift_detected(self) -> bool:
        """Whether the latest tick confirmed a break."""
        return self._ready().broke

    @property
    def warning_detected(self) -> bool:
        """Whether a break may be on its way. It is never set together with `drift_detected`."""
        return self._ready().is_wary()

    @property
    def last_break(self) -> Break | None:
        """The latest break, however long ago."""
        return self._last_break

    @property
    def n_ticks(self) -> int:
        """How many ticks have come, missing ones included."""
        return self._ready().history.n_ticks

    @property
    def n_missing(self) -> int:
        """How many ticks were None, NaN, infinite or beyond ±1e140."""
        return self._ready().n_missing

    @property
    def n_spikes(self) -> int:
        """How many wild ticks came back within the patience."""
        return self._ready().n_spikes

    def _level(self) -> float:
        """The mean since the last move, without spikes or ticks that are held; NaN if none came."""
        return self._mean_of_last(self._ready().history.window)

    def _prediction(self) -> float:
        """The best guess of the next tick; NaN if none came."""
        pipeline = self._ready()
        if not pipeline.warm:
            return self._mean_of_last(1)
        return pipeline.noise.level()

    def _surprise(self, x: float) -> float:
        """How far x would be from the prediction, as a multiple of the bar for one tick."""
        pipeline = self._ready()
        if not pipeline.warm or not abs(x) <= LARGEST:
            return 0.0
        error = x - self._prediction()
        deviation = sqrt(pipeline.noise.scale.variance * pipeline.noise.trackers.uncertainty)
        return float(abs(error) / (deviation * pipeline.scan.bars.heights[0 if error > 0 else 1]))

    def _mean_of_last(self, most: int) -> float:
        pipeline = self._pipeline
        if pipeline.n_missing == pipeline.history.n_ticks:
            return float(NAN)
        stop = pipeline.hold.start if pipeline.hold.count else pipeline.history.n_ticks
        return pipeline.history.mean(pipeline.judge.level_start, stop, most)

    def _ready(self) -> Pipeline:
        if self._pipeline is None:
            raise RuntimeError("the detector's __init__ has not been called")
        return self._pipeline

    def _run(self, values: Floats) -> list[Break]:
        pipeline = self._ready()
        breaks, i = [], 0
        while i < len(values):
            with cython.nogil:
                i = pipeline.feed(values, i, len(values))
            if i < len(values):
                breaks.append(self._report())
                i += 1
        return breaks

    def _report(self) -> Break:
        history, moves = self._pipeline.history, self._pipeline.moves
        self._last_break = Break(
            max(moves.start, history.oldest()),
            history.n_ticks - 1,
            moves.before,
            moves.after,
            moves.score,
            "slide" if moves.slide else "jump",
        )
        return self._last_break
