"""The volatility detector, as a River drift detector."""

import math
from dataclasses import replace
from typing import Any, Self

from river import base

from streamstep.detection import settings, snapshot
from streamstep.detection.breaks import Break, Change, Episode
from streamstep.detection.volatility import Volatility
from streamstep.exclusive import exclusive
from streamstep.series import Values, as_float, as_floats, whole_number
from streamstep.times import NO_TIME, Time, Times, as_instants, as_microseconds, index_times


class VolatilityDetector(base.DriftAndWarningDetector, base.Estimator):
    """Says when a stream has become more or less volatile. One jump, or a busy hour, is neither.

    It looks for breaks, as `BreakDetector` does, in the logarithm of the size of each change. In
    what it reports, `before` and `after` are standard deviations of the change from tick to tick.

    Parameters
    ----------
    false_alarm_period
        The mean number of ticks between false alarms, or a calendar time such as "2y".
    window
        How many ticks are kept. A change is noticed over up to three quarters of them.
    clock
        Learn volatile and quiet hours from the ticks' times. Deviations are then of an average
        hour.

    Examples
    --------
    >>> import numpy as np
    >>> changes = np.random.default_rng(1).normal(size=1000)
    >>> changes[300] = 30  # a jump
    >>> changes[600:] *= 4  # four times the volatility
    >>> detector = VolatilityDetector()
    >>> for price in 1000 + changes.cumsum():
    ...     detector.update(price)
    ...     if detector.drift_detected:
    ...         print(detector.last_break.index, round(detector.last_break.before))
    599 1
    >>> detector.episode.status, round(detector.episode.after, 1)
    ('settled', 4.5)
    """

    def __init__(
        self, false_alarm_period: float | str = 10_000, window: int = 512, clock: bool = True
    ) -> None:
        window = whole_number("window", window, settings.SMALLEST_WINDOW, settings.LARGEST_WINDOW)
        self._window, self._clock = window, settings.switch("clock", clock)
        self._pipeline = Volatility(window, self._clock)
        self.false_alarm_period = false_alarm_period

    @property
    def false_alarm_period(self) -> float | str:
        return self._period

    @false_alarm_period.setter
    def false_alarm_period(self, period: float | str) -> None:
        self._pipeline.pipeline.set_period(*settings.period_of(period))
        self._period = settings.plain_period(period)

    @property
    def window(self) -> int:
        return self._window

    @property
    def clock(self) -> bool:
        return self._clock

    @property
    def drift_detected(self) -> bool:
        """Whether the latest tick confirmed a change of volatility."""
        last = self.last_break
        return last is not None and last.detected_index == self._n_ticks - 1

    @property
    def warning_detected(self) -> bool:
        """Whether one may be on its way. It is never set together with `drift_detected`."""
        return self._pipeline.warns() and not self.drift_detected

    @property
    def last_break(self) -> Break | None:
        """The latest change of volatility, however long ago."""
        return self._pipeline.last_break

    @property
    def episode(self) -> Episode | None:
        """The latest change of any episode, however long ago."""
        return self._pipeline.episode

    @property
    def rarity(self) -> float:
        """Noise gives evidence as strong as the present once in so many ticks, from 1 up."""
        return self._pipeline.pipeline.rarity()

    def update(self, x: float | None, t: Time = None) -> None:
        """Take one tick, and its time if it has one. None, NaN and infinities are skipped."""
        value = as_float(x, "tick {}", self._n_ticks)
        with exclusive(self):
            self._take([value], [as_microseconds(t, "the time of tick {}", self._n_ticks)])

    def update_many(self, values: Values, times: Times = None) -> list[Break]:
        """Take many ticks, exactly as `update` would one by one, and return their breaks."""
        opened = (each for each in self._changes(values, times) if each.previous is None)
        return [replace(c.opening, before=c.episode.before, after=c.episode.after) for c in opened]

    def follow(self, values: Values, times: Times = None) -> list[Episode]:
        """Take many ticks as `update_many` does, and return an `Episode` for each change of one."""
        return [change.episode for change in self._changes(values, times)]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """With `include_attributes`, it keeps what was learnt, as far as the settings allow."""
        return snapshot.clone(self, super().clone(new_params), include_attributes)

    def to_bytes(self) -> bytes:
        """A versioned, checksummed snapshot of the settings and the whole state."""
        return snapshot.write(self._settings(), self, snapshot.VOLATILITY)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The detector that `to_bytes` saved. Raises `SnapshotError` if it cannot be trusted."""
        return snapshot.read(data, cls, snapshot.VOLATILITY)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pipeline": self.to_bytes()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | vars(VolatilityDetector.from_bytes(state["_pipeline"])))

    @property
    def _n_ticks(self) -> int:
        return self._pipeline.sizes.n_ticks

    def _changes(self, values: Values, times: Times) -> list[Change]:
        array = as_floats(values)
        instants = as_instants(index_times(values) if times is None else times, len(array))
        known = [NO_TIME] * len(array) if instants is None else instants.tolist()
        with exclusive(self):
            return self._take(array.tolist(), known)

    def _take(self, values: list[float], times: list[int]) -> list[Change]:
        volatility, changes = self._pipeline, []
        if max(times, default=NO_TIME) != NO_TIME:
            volatility.expect_times()
        untimed = isinstance(self._period, str) and volatility.pipeline.pace is None
        if untimed and any(map(math.isfinite, values)):
            raise settings.missing_times("false_alarm_period")
        for x, time in zip(values, times, strict=True):
            if volatility.step(x, time):
                changes += volatility.finish_tick()
        return changes

    def _settings(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("false_alarm_period", "window", "clock")}

    def _reset(self) -> None:
        VolatilityDetector.__init__(self, **self._settings())

    @property
    def _mutable_attributes(self) -> set[str]:
        return {"false_alarm_period"}
