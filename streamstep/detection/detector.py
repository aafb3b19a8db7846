"""The break detector, as a River drift detector."""

import copy
import copyreg
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from river import base

from streamstep import plotting
from streamstep.detection import settings, snapshot
from streamstep.detection.engine import Engine
from streamstep.detection.settings import Direction, Noise
from streamstep.exclusive import exclusive
from streamstep.fitting.fit import Fit
from streamstep.fitting.sliding import SlidingPursuit
from streamstep.series import one_of, whole_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Of the compiled parts, as tracemalloc measures them; a test holds them to that.
STAGES_BYTES, CLOCK_BYTES, SLOT_BYTES, PRICE_BYTES, TIME_BYTES = 4100, 7400, 10, 9, 8


class BreakDetector(Engine, base.DriftAndWarningDetector, base.Estimator):
    """Says when a stream has broken to a new level, and needs no tuning to its units or noise.

    It learns to predict each tick, and pursues the prediction errors for the best atom that ends
    now. An atom that noise would not explain, and that does not revert at once, is a break. From
    then on a sliding pursuit of the prices follows the move, as an `Episode`: see `follow`.

    Parameters
    ----------
    false_alarm_period
        The mean number of ticks between false alarms on a stream that never breaks. Text such as
        "2y", "90d" or "8h" is that much calendar time, and needs the ticks' times.
    window
        How many ticks are kept. A move is noticed over up to three quarters of them, and 2,048 at
        most. It has settled once it has not grown for a quarter of them, or 120 at most.
    min_change
        The smallest move to report: an amount, or a percentage of the old level such as "2%".
    direction
        Which moves to report: "both", "up" or "down".
    noise
        "auto" learns how the stream wanders, and reports only what that does not explain. "white"
        takes the level to be steady, as the paper does, and reports whenever the stream leaves it.
    patience
        How many ticks a move must outlast. A burst of up to this many bad ticks is no break.
    clock
        Learn from the ticks' times: volatile and quiet hours, what a pause brings, and daily and
        weekly cycles of the level. While a cycle is in use, all levels are given without it.
    early
        Let `follow` give the status "unconfirmed" at the very tick of a jump that would be a break
        if it held. "opened" or "withdrawn" follows within `patience` ticks. No break changes.
    season
        The length of a cycle in the level, in ticks or as calendar time such as "1y". Its shape is
        learnt from the first cycle on. It is used as far as it has predicted, and all levels are
        then given without it.

    Examples
    --------
    >>> import numpy as np
    >>> prices = 80 + 0.1 * np.random.default_rng(0).normal(size=1000).cumsum()
    >>> prices[300] = 800  # a bad tick
    >>> prices[600:] += 2  # a real jump
    >>> detector = BreakDetector(false_alarm_period=100_000)
    >>> for price in prices:
    ...     detector.update(price)
    ...     if detector.drift_detected:
    ...         found = detector.last_break
    ...         print(found.kind, found.index, found.detected_index)
    jump 600 602
    >>> detector.n_spikes, detector.episode.status
    (1, 'settled')

    References
    ----------
    G. Romano, I. Eckley, P. Fearnhead and G. Rigaill, "Fast Online Changepoint Detection via
    Functional Pruning CUSUM Statistics", 2023, for testing only the atoms that end now.
    """

    def __init__(
        self,
        false_alarm_period: float | str = 10_000,
        window: int = 512,
        min_change: float | str = 0.0,
        direction: Direction = "both",
        noise: Noise = "auto",
        patience: int = 2,
        clock: bool = True,
        early: bool = False,
        season: float | str | None = None,
    ) -> None:
        window = whole_number("window", window, settings.SMALLEST_WINDOW, settings.LARGEST_WINDOW)
        most_patience = min(window // 4, settings.MOST_PATIENCE)
        self._window = window
        self._patience = whole_number("patience", patience, 0, most_patience)
        self._noise = one_of("noise", noise, settings.NOISES)
        self._clock = settings.switch("clock", clock)
        Engine.__init__(self, window, noise == "white", self._patience, self._clock)
        self._pipeline.set_season(*settings.season_of(season))
        self._season = None if season is None else settings.plain_period(season)
        self.false_alarm_period = false_alarm_period
        self.min_change = min_change
        self.direction = direction
        self.early = early

    @property
    def false_alarm_period(self) -> float | str:
        return self._period

    @false_alarm_period.setter
    def false_alarm_period(self, period: float | str) -> None:
        self._pipeline.set_period(*settings.period_of(period))
        self._period = settings.plain_period(period)

    @property
    def min_change(self) -> float | str:
        return self._min_change

    @min_change.setter
    def min_change(self, change: float | str) -> None:
        filters = self._pipeline.filters
        filters.least_change, filters.least_share = settings.least_change(change)
        self._min_change = change if isinstance(change, str | int) else float(change)

    @property
    def direction(self) -> Direction:
        return self._direction

    @direction.setter
    def direction(self, direction: Direction) -> None:
        self._direction = one_of("direction", direction, tuple(settings.SIGNS))
        self._pipeline.filters.wanted_sign = settings.SIGNS[direction]

    @property
    def early(self) -> bool:
        return self._early

    @early.setter
    def early(self, early: bool) -> None:
        self._early = settings.switch("early", early)
        self._pipeline.filters.early = self._early

    @property
    def window(self) -> int:
        return self._window

    @property
    def noise(self) -> Noise:
        return self._noise

    @property
    def patience(self) -> int:
        return self._patience

    @property
    def clock(self) -> bool:
        return self._clock

    @property
    def season(self) -> float | str | None:
        return self._season

    @property
    def fit(self) -> Fit:
        """The pursuit of the window, whose last value is the latest tick.

        A missing tick or a spike repeats the value before it.
        """
        with exclusive(self):
            window = cast(SlidingPursuit, self._pipeline.window)
            if held := self._pipeline.screen.held:  # these join it only once they are judged
                window = copy.copy(window)
                values = np.full(self._pipeline.timeline.n_ticks - window.n_ticks, np.nan)
                for index, value, _ in held:
                    values[index - window.n_ticks] = value
                window.update_many(values)
            return window.fit

    def plot(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the window and its fit, with the last break if it lies there. See `plot_breaks`."""
        fit, shown = self.fit, []
        first = self.n_ticks - len(fit.values)
        if (last := self.last_break) and last.index >= first:
            shown = [
                replace(last, index=last.index - first, detected_index=last.detected_index - first)
            ]
        corners, ticks = plotting.corners_of(*fit._steps), np.arange(first, self.n_ticks)
        return plotting.draw(fit.values, corners, plotting.last_states(shown), ticks, ax)

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """With `include_attributes`, it keeps what was learnt, as far as the settings allow."""
        return snapshot.clone(self, super().clone(new_params), include_attributes)

    def to_bytes(self) -> bytes:
        """A versioned, checksummed snapshot of the settings and the whole state."""
        return snapshot.write(self._settings(), self)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The detector that `to_bytes` saved. Raises `SnapshotError` if it cannot be trusted."""
        return snapshot.read(data, cls)

    def __sizeof__(self) -> int:
        """With its compiled parts, which River's measure of memory cannot find."""
        pipeline = self._pipeline
        per_tick = PRICE_BYTES + TIME_BYTES * (pipeline.pace is not None)
        ring = 1 << (self.window - 1).bit_length()
        cycles = CLOCK_BYTES * (pipeline.clock is not None)
        cycles += SLOT_BYTES * pipeline.season.n_slots if self.season else 0
        return STAGES_BYTES + cycles + per_tick * ring

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        added = {name: value for name, value in vars(self).items() if name not in _OWN}
        return {"snapshot": self.to_bytes(), "attributes": added}

    def __setstate__(self, state: dict[str, Any]) -> None:
        def initialise(**saved: Any) -> BreakDetector:
            BreakDetector.__init__(self, **saved)
            return self

        snapshot.read(state["snapshot"], initialise)
        vars(self).update(state["attributes"])

    def _settings(self) -> dict[str, Any]:
        names = "false_alarm_period", "window", "min_change", "direction", "noise", "patience"
        return {name: getattr(self, name) for name in (*names, "clock", "early", "season")}

    def _reset(self) -> None:
        BreakDetector.__init__(self, **self._settings())

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"false_alarm_period", "min_change", "direction", "early"}


_OWN = frozenset(vars(BreakDetector()))
