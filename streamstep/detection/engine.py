"""The compiled body of `BreakDetector`, from which it inherits so that a tick costs one call."""

import cython

from streamstep.detection.breaks import Break
from streamstep.detection.pipeline import Pipeline
from streamstep.series import Floats, Values, as_float, as_floats


class Engine:
    def __init__(self, window: int, white: bool, patience: int) -> None:
        self._pipeline = Pipeline(window, white, patience)
        self._last_break: Break | None = None

    def update(self, x: float | None) -> None:
        """Take one tick. None, NaN and infinities are counted and skipped."""
        pipeline = self._ready()
        if not isinstance(x, float) and type(x) is not bool:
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

    def _ready(self) -> Pipeline:
        if self._pipeline is None:
            raise RuntimeError("the detector's __init__ has not been called")
        return self._pipeline

    def _run(self, values: Floats) -> list[Break]:
        pipeline = self._ready()
        breaks, i = [], 0
        while i < len(values):
            with cython.nogil:
                while i < len(values) and not pipeline.step(values[i]):
                    i += 1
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
