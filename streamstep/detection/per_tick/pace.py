"""The pauses between ticks, from times that may be missing, equal, out of order or absurd."""

import cython

from streamstep.detection.saved import Saved, require

if not cython.compiled:
    from streamstep.times import NO_TIME

UNKNOWN = -1.0
LONGEST_USUAL = 7 * 86_400e6  # microseconds
MOST_LATE = 8  # ticks in a row; after more, the feed's clock has been set back
OUTAGE = 16.0  # a pause of over a week, and this many times the one before, is left out of the mean
LEAST_MEMORY = 64.0  # ticks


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

    SAVED = ("latest", "before_latest", "n_late", "pause", "last_nonzero", "mean", "count")

    def __init__(self) -> None:
        self.latest = self.before_latest = NO_TIME
        self.n_late = 0
        self.pause = self.confirmed = UNKNOWN
        self.last_nonzero = self.mean = self.count = 0.0
        self.set_period(0.0)

    def loaded(self) -> None:
        require(min(self.mean, self.count) >= 0, "the mean pause is out of range")

    def set_period(self, period: float) -> None:
        """A change of rate is followed within about two false alarm periods; 0 is no period."""
        self.forgetting = 1 / (2 * min(period or LONGEST_USUAL * 2, LONGEST_USUAL * 2))

    def take(self, time: int) -> None:
        self.confirmed = self.pause
        if NO_TIME < self.before_latest <= time < self.latest:
            self.latest, self.confirmed = self.before_latest, UNKNOWN
        self.pause = self.pause_until(time)
        if time != NO_TIME:
            self.n_late = self.n_late + 1 if time < self.latest else 0
            if self.n_late == 0 or self.n_late > MOST_LATE:
                self.before_latest, self.latest = min(self.latest, time), time
        if self.mean > 0 or self.confirmed >= 0:
            self._learn(max(self.confirmed, 0.0))

    def pause_until(self, time: int) -> float:
        if NO_TIME < self.latest <= time:  # as floats, in which the difference cannot overflow
            return float(cython.cast(cython.double, time) - cython.cast(cython.double, self.latest))
        return UNKNOWN

    def _learn(self, pause: float) -> None:
        if pause <= max(LONGEST_USUAL, OUTAGE * self.last_nonzero):
            self.count += 1
            gain = max(1 / self.count, min(self.mean * self.forgetting, 1 / LEAST_MEMORY))
            self.mean += gain * (pause - self.mean)
        if pause > 0:
            self.last_nonzero = pause
