"""How far each source of a group's ticks has got, and so whether it is worth waiting for."""

from typing import Any

from streamstep.detection.per_tick import CORRECTION, SOUND, TimeCheck
from streamstep_connectors.messages.instants import NO_TIME

UNHEARD_WAIT = 10.0  # seconds at most, for a source that has never had a member


class Source:
    """A source of ticks, which has delivered all its members' ticks up to the time `reached`.

    Wall-clock seconds are counted only while it is caught up, with no backlog. Each of `marks` is
    an event time that the group reached, and the seconds counted since. When those reach the
    group's `wait`, the time becomes `excused`: rows up to it stop waiting for this source. `quiet`
    is the seconds counted since its last tick.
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
        if verdict == SOUND:  # a long jump in time counts only once the next tick confirms it
            self.reached = max(self.reached, before if self.times.in_doubt else time)
        elif verdict == CORRECTION:
            self.go_back_to(time)

    def note_other_tick(self, time: int) -> bool:
        """Take a non-member's tick, and return whether it was used.

        Such ticks advance `reached` only until the source has given a member's tick.
        """
        if counts := self.times.latest == NO_TIME:
            self.reached = max(self.reached, time)
        return bool(counts)

    def go_back_to(self, time: int) -> None:
        """The times after this one were wrong."""
        if self.reached > time or self.excused > time:
            self.reached, self.excused, self.marks = min(self.reached, time), NO_TIME, []

    def note_idle(self, newest: int) -> None:
        """Advance an idle source to the group's `newest` time as of the previous call."""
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
