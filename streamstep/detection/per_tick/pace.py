"""The pauses between ticks, from times that may be missing, equal, out of order or absurd."""

from typing import Any

import cython

from streamstep.detection.per_tick.time_check import LONGEST_RUN, SOUND, TimeCheck
from streamstep.detection.saved import Saved, require

UNKNOWN = -1.0
LONGEST_USUAL = 7 * 86_400e6  # microseconds
OUTAGE = 16.0  # a pause of over a week, and this many times the one before, is left out of the mean
LEAST_MEMORY = 64.0  # ticks


@cython.no_gc
@cython.cclass
class Pace(Saved):
    """Times and pauses are in microseconds.

    Attributes
    ----------
    pause
        The time before the latest tick, or UNKNOWN if that tick had no time or was late.
    confirmed
        The pause before the tick before, or UNKNOWN. A time may wrongly lie in the future, so
        nothing is learnt from it until the next has not gone back.
    mean
        The mean of `count` pauses, nights and weekends among them, or 0 if that is not known.
    """

    SAVED = ("times", "pause", "last_nonzero", "mean", "count")

    def __init__(self) -> None:
        self.check = TimeCheck()
        self.pause = self.confirmed = UNKNOWN
        self.last_nonzero = self.mean = self.count = 0.0
        self.set_period(0.0)

    @property
    def times(self) -> list[Any]:
        return self.check.fields

    @times.setter
    def times(self, saved: list[Any]) -> None:
        self.check.fields = saved

    def loaded(self) -> None:
        require(min(self.mean, self.count) >= 0, "the mean pause is out of range")

    def set_period(self, period: float) -> None:
        """A change of rate is followed within about two false alarm periods; 0 is no period."""
        self.forgetting = 1 / (2 * min(period or LONGEST_USUAL * 2, LONGEST_USUAL * 2))

    def take(self, time: int) -> None:
        confirmed, self.pause = self.pause, self.check.pause_until(time)
        self.confirmed = confirmed if self.check.take(time) == SOUND else UNKNOWN
        if self.check.n_behind == LONGEST_RUN:  # probably a replay: measure its pauses from here
            self.check.go_on_from(time)
        if self.mean > 0 or self.confirmed >= 0:
            self._learn(max(self.confirmed, 0.0))

    def _learn(self, pause: float) -> None:
        if pause <= max(LONGEST_USUAL, OUTAGE * self.last_nonzero):
            self.count += 1
            gain = max(1 / self.count, min(self.mean * self.forgetting, 1 / LEAST_MEMORY))
            self.mean += gain * (pause - self.mean)
        if pause > 0:
            self.last_nonzero = pause
