"""The panel detector, as a River drift detector."""

from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
from river import base

from streamstep.detection import access, snapshot
from streamstep.detection.detector import BreakDetector
from streamstep.detection.settings import Direction, Noise
from streamstep.exclusive import exclusive
from streamstep.panel.breaks import PanelBreak, PanelChange, PanelEpisode
from streamstep.panel.panel import Panel
from streamstep.panel.rows import Named, row_of, rows_of
from streamstep.series import Values
from streamstep.times import Time, Times, as_instants, as_microseconds, index_times


class _Setting:
    # It is checked, and can be changed or not, just as a single detector's.
    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, panel: "PanelDetector | None", owner: type) -> Any:
        return self if panel is None else getattr(panel._single, self.name)

    def __set__(self, panel: "PanelDetector", value: Any) -> None:
        with exclusive(panel):
            setattr(panel._single, self.name, value)
            panel._pipeline.configure(panel._single)


class PanelDetector(base.DriftDetector, base.Estimator):
    """Watches many streams that move together, and tells their common moves from each one's own.

    It learns the few factors that the members share. A move of a factor is one *common* break, with
    its members. Each member is also watched without the factors' noise, for its *own* breaks. And
    a small shift in a few of many members is found from their evidence together.

    Members may be missing, join late or leave. There can be 2,000.

    Parameters
    ----------
    false_alarm_period
        The mean number of ticks between false alarms of the whole panel, or a calendar time.
    window, noise, patience, clock, early, season
        As in `BreakDetector`.
    min_change, direction
        As in `BreakDetector`. A common move is reported if that of any of its members would be.

    Examples
    --------
    >>> import numpy as np
    >>> chance = np.random.default_rng(0)
    >>> changes = chance.normal(size=(1000, 1)) + 0.2 * chance.normal(size=(1000, 4))
    >>> prices = 500 + changes.cumsum(axis=0)
    >>> prices[600:] -= 15  # all four fall
    >>> prices[800:, 2] += 2  # lost in its own price's noise, but not beside the others
    >>> for found in PanelDetector(100_000).update_many(prices):
    ...     print(found.kind, sorted(found.members), found.index, found.detected_index)
    common [0, 1, 2, 3] 600 602
    own [2] 800 802

    References
    ----------
    Y. Xie and D. Siegmund, "Sequential Multi-Sensor Change-Point Detection", 2013.
    B. Yang, "Projection Approximation Subspace Tracking", 1995.
    """

    false_alarm_period, window, min_change, direction = (_Setting() for _ in range(4))
    noise, patience, clock, early, season = (_Setting() for _ in range(5))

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
        given = false_alarm_period, window, min_change, direction, noise, patience, clock, early
        self._single = BreakDetector(*given, season)
        self._pipeline = Panel(self._single)

    @property
    def members(self) -> list[Hashable]:
        """Their names or column numbers, in the order in which a vector gives their prices."""
        return list(self._pipeline.names)

    @property
    def n_ticks(self) -> int:
        """How many ticks have come."""
        return int(self._pipeline.stages.n_ticks)

    @property
    def n_factors(self) -> int:
        """How many factors are in use: eight at most, and none until two members have moved."""
        return int(self._pipeline.stages.loadings.n_factors)

    @property
    def breaks(self) -> list[PanelBreak]:
        """Those that the latest tick confirmed."""
        return [each for each in self._pipeline.latest if each.detected_index == self.n_ticks - 1]

    @property
    def drift_detected(self) -> bool:
        """Whether the latest tick confirmed a break."""
        return bool(self.breaks)

    def update(self, x: Mapping[Any, float | None] | Values, t: Time = None) -> None:
        """Take one tick: a mapping of names to prices, or a vector. None and NaN are missing."""
        time = None if t is None else [as_microseconds(t, "the time of tick {}", self.n_ticks)]
        self._take(row_of(x), time and np.array(time, np.int64))

    def update_many(self, matrix: Any, times: Times = None) -> list[PanelBreak]:
        """Take a row for each tick, exactly as `update` would one by one, and return the breaks.

        A frame's columns name the members. Without `times`, a DatetimeIndex gives them.
        """
        changes = self._changes(matrix, times)
        opened = [each for each in changes if each.change.episode.status == "opened"]
        return [each.as_break() for each in opened]

    def follow(self, matrix: Any, times: Times = None) -> list[PanelEpisode]:
        """Take many ticks as `update_many` does, and return each change of an episode."""
        return [each.as_episode() for each in self._changes(matrix, times)]

    def clone(
        self, new_params: dict[str, Any] | None = None, include_attributes: bool = False
    ) -> Self:
        """With `include_attributes`, it keeps what was learnt, as far as the settings allow."""
        return snapshot.clone(self, super().clone(new_params), include_attributes)

    def to_bytes(self) -> bytes:
        """A versioned, checksummed snapshot of the settings and the whole state."""
        return snapshot.write(self._settings(), self, snapshot.PANEL)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        """The panel that `to_bytes` saved. Raises `SnapshotError` if it cannot be trusted."""
        return snapshot.read(data, cls, snapshot.PANEL)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_pipeline": self.to_bytes(), "_single": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state | vars(PanelDetector.from_bytes(state["_pipeline"])))

    def _changes(self, matrix: Any, times: Times) -> list[PanelChange]:
        named = rows_of(matrix)
        given = index_times(matrix) if times is None else times
        return self._take(named, as_instants(given, len(named[1])))

    def _take(self, named: Named, times: Any) -> list[PanelChange]:
        (names, rows), panel = named, self._pipeline
        with exclusive(self):
            if names is None:
                names = panel.names or list(range(rows.shape[1]))
                if len(names) != rows.shape[1]:
                    raise ValueError(
                        f"the panel has {len(names):,} members, but a tick has {rows.shape[1]:,}"
                        " prices; give NaN for a missing one, or give a mapping"
                    )
            return panel.take(names, rows, times)

    def _settings(self) -> dict[str, Any]:
        return access.settings_of(self._single)

    def _reset(self) -> None:
        PanelDetector.__init__(self, **self._settings())

    @property
    def _mutable_attributes(self) -> set[str]:
        return access.mutable_settings(self._single)
