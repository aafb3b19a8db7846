"""The one rule for whether a tick's time is sound, late or wrong."""

from typing import Any

import cython

from streamstep.detection.saved import require

if not cython.compiled:
    from streamstep.times import NO_TIME

    SOUND, LATE, WRONG, CORRECTION = range(4)
    LONGEST_RUN = 8  # ticks that contradict a leap, after which they are believed

# A pause is a leap if it is so many times the one before, within these bounds in microseconds.
LEAP_GROWTH, LEAST_LEAP, CERTAIN_LEAP = 16.0, 1800e6, 30 * 86_400e6


class TimeCheck:
    """A time is SOUND unless it is before `latest`. Then it is LATE, or else in the *gap*.

    A *leap* is an unusually long pause. The gap is the time that the last leap skipped, or all
    time before the first tick. A tick inside it means that either its own time or the leap's was
    wrong. Such ticks are WRONG until a run of them outnumbers the ticks since the leap, or reaches
    LONGEST_RUN. That tick is a CORRECTION, and becomes `latest`. Replayed ticks lie outside the
    gap, and so stay LATE however many they are.

    Parts that see different ticks each keep an instance. `in_doubt` says that the latest tick has
    just leapt, and `n_behind` counts the ticks in a row that have not been sound.
    """

    def __init__(self, least_leap: float = LEAST_LEAP) -> None:
        self.least_leap = least_leap
        self.fields = [NO_TIME, NO_TIME, NO_TIME, 0.0, 0, 0, 0, False]

    @property
    def fields(self) -> list[Any]:
        """All its state."""
        counts = [self.since_leap, self.n_wrong, self.n_behind]
        return [self.latest, self.gap_start, self.gap_end, self.pause, *counts, self.in_doubt]

    @fields.setter
    def fields(self, saved: list[Any]) -> None:
        self.latest, self.gap_start, self.gap_end, self.pause = saved[:4]
        self.since_leap, self.n_wrong, self.n_behind, self.in_doubt = saved[4:]
        counts = [self.since_leap, self.n_wrong, self.n_behind]
        require(0 <= min(counts) <= max(counts) <= LONGEST_RUN, "a count of times is out of range")

    def resume(self, latest: int, before_latest: int) -> None:
        """Go on from the two times that format versions 1 and 2 kept."""
        if before_latest != NO_TIME:
            self.go_on_from(before_latest)
        self.take(latest)

    def take(self, time: int) -> int:
        """Returns the verdict. A tick without a time is sound, and changes nothing."""
        if time == NO_TIME:
            return SOUND
        if time >= self.latest:
            self._advance(time)
            return SOUND
        self.n_behind = min(self.n_behind + 1, LONGEST_RUN)
        if not self.gap_start < time < self.gap_end:
            self.n_wrong = 0
            return LATE
        self.n_wrong += 1
        if self.n_wrong < min(self.since_leap + 1, LONGEST_RUN):
            return WRONG
        self.latest, self.pause, self.in_doubt = self.gap_start, 0.0, False
        self._advance(time)
        return CORRECTION

    def go_on_from(self, time: int) -> None:
        """Take a time as the present, whatever came before."""
        self.latest = self.gap_start = self.gap_end = time
        self.n_wrong = self.n_behind = 0
        self.in_doubt = False

    def open_gap(self) -> tuple[int, int]:
        """The gap, while it is too soon to be sure of its leap; or else an empty span."""
        enough = 1 if self.gap_start == NO_TIME else LONGEST_RUN
        return self.gap_start, self.gap_end if self.since_leap < enough else self.gap_start

    def pause_until(self, time: int) -> float:
        """In microseconds; negative if it is not known."""
        if not NO_TIME < self.latest <= time:
            return -1.0
        # As floats, in which the difference cannot overflow.
        return float(cython.cast(cython.double, time) - cython.cast(cython.double, self.latest))

    def _advance(self, time: int) -> None:
        pause, usual = self.pause_until(time), max(self.least_leap, LEAP_GROWTH * self.pause)
        leap = min(usual, max(CERTAIN_LEAP, self.least_leap))
        self.since_leap = min(self.since_leap + 1, LONGEST_RUN)
        if pause < 0 or pause > leap:
            # A leap straight after another widens its gap, since both times may be wrong.
            if not self.in_doubt or self.gap_start == NO_TIME:
                self.gap_start = self.latest
            margin: int = cython.cast(cython.longlong, leap)
            self.gap_end, self.since_leap = max(time, NO_TIME + margin) - margin, 0
        self.in_doubt = pause < 0 or pause > usual
        self.latest, self.pause = time, pause if pause > 0 else self.pause
        self.n_wrong = self.n_behind = 0
