"""How far each source of a group's ticks has got, and so whether it is worth waiting for."""

from typing import Any

from streamstep.detection.per_tick import CORRECTION, SOUND, TimeCheck
from streamstep_connectors.messages.instants import NO_TIME

UNHEARD_WAIT = 10.0  # seconds at most, for a source that has never had a member


class Source:
    """It has given all its members' ticks up to the time `reached`.

    While it is caught up, the wall clock runs against it. Each of `marks` is a time that the group
    had got to, and the seconds since. Once those are as many as the group waits, the source is
    `excused` from the rows up to that time. It has had no tick for `quiet` of such seconds.
    """

    def __init__(self, saved: list[Any] | None = None) -> None:
        self.times = TimeCheck()
        self.reached = self.excused = self.idle_since = NO_TIME
        self.quiet = 0.0
        self.marks: list[tuple[int, float]] = []
        if saved:
            self.times.fields, self.reached, self.excused, self.idle_since = saved[:4]
            self.quiet, self.marks = saved[4:]

    def save(self) -> list[Any]:
        times = [self.reached, self.excused, self.idle_since]
        return [self.times.fields, *times, self.quiet, self.marks]

    def note_tick(self, time: int) -> None:
        before, self.quiet, self.idle_since = self.times.latest, 0.0, NO_TIME
        self.reached = min(self.reached, time) if before == NO_TIME else self.reached
        verdict = self.times.take(time)
        if verdict == SOUND:  # a leap counts only once the next tick has borne it out
            self.reached = max(self.reached, before if self.times.in_doubt else time)
        elif verdict == CORRECTION:
            self.go_back_to(time)

    def note_other_tick(self, time: int) -> bool:
        """Returns whether it counts: other symbols show how far it is until it has a member."""
        if counts := self.times.latest == NO_TIME:
            self.reached = max(self.reached, time)
        return bool(counts)

    def go_back_to(self, time: int) -> None:
        """The times after this one were wrong."""
        if self.reached > time or self.excused > time:
            self.reached, self.excused, self.marks = min(self.reached, time), NO_TIME, []

    def note_idle(self, newest: int) -> None:
        """It is as far as the group was when this was last said."""
        self.reached, self.idle_since = max(self.reached, self.idle_since), newest

    def note_caught_up(self, seconds: float, newest: int, wait: float) -> None:
        self.quiet += seconds
        marks = [(time, since + seconds) for time, since in self.marks]
        self.excused = max([self.excused, *(time for time, since in marks if since >= wait)])
        self.marks = [mark for mark in marks if mark[1] < wait]
        if newest > (self.marks[-1][0] if self.marks else self.excused):
            self.marks.append((newest, 0.0))

    def is_quiet(self, wait: float) -> bool:
        return self.quiet >= (min(wait, UNHEARD_WAIT) if self.times.latest == NO_TIME else wait)
