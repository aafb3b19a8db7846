"""Lining up the ticks of a group's members in rows, by event time.

A row begins at the earliest tick that waits. It ends once every member of the last row has ticked
again, not counting those that fail to within `wait`. Each member gives its last price up to then.

A row is given out when no tick of it can still come, by how far each source has got. So the rows do
not depend on how the sources are interleaved.
"""

from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from streamstep.detection.per_tick import CORRECTION, SOUND
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.monitor.joint.groups.sources import Source
from streamstep_connectors.monitor.joint.waiting import Waiting
from streamstep_connectors.monitor.quotes import Quotes

MOST_WAITING = 5_000_000  # ticks of a group; with more, it goes on without the sources that lag


class Row(NamedTuple):
    """The `rolled` members' prices are the first of a new contract."""

    time: int
    prices: dict[str, float]
    rolled: list[str]


class Member:
    """One symbol of a group, with its waiting ticks.

    `paces` says that it was in the last row, so the next row waits for it. The next row also waits
    if it `is_late`: it has just had a tick older than the last row.

    Until it has been in a row, `first` is the time of its first tick. No row could know to wait for
    that tick, so it is used only in the group's first row.
    """

    def __init__(self, first: int, source: int) -> None:
        self.ticks, self.quotes = Waiting(doubts=False), Quotes()
        self.first, self.source, self.contract = first, source, ""
        self.paces = self.is_late = False
        self.n_ticks = self.n_late = 0

    def save(self) -> list[Any]:
        counts = [self.paces, self.is_late, self.n_ticks, self.n_late]
        return [
            self.first,
            self.source,
            self.ticks.save(),
            self.quotes.prices,
            self.contract,
            *counts,
        ]

    @classmethod
    def load(cls, saved: list[Any]) -> "Member":
        member = cls(*saved[:2])
        member.ticks.load(saved[2])
        member.quotes, member.contract = Quotes(saved[3]), saved[4]
        member.paces, member.is_late, member.n_ticks, member.n_late = saved[5:]
        return member


class Obstacle(NamedTuple):
    """What blocks the row from `start`, cached to avoid checking every member at each tick.

    The row waits at least until `source` has reached `time`, or all the `members` have ticked.
    """

    start: int
    source: int
    time: int
    members: set[str]


class Rows:
    """`count` rows have been given out, the last at `time`. `wait` is in seconds."""

    def __init__(self, wait: float) -> None:
        self.members: dict[str, Member] = {}
        self.sources: dict[int, Source] = {}
        self.wait, self.count, self.time, self.n_waiting = wait, 0, NO_TIME, 0
        self._obstacle: Obstacle | None = None

    @property
    def newest(self) -> int:
        """The latest time reached by any source that has given a member's tick."""
        known = (each.reached for each in self.sources.values() if each.times.latest != NO_TIME)
        return max(known, default=NO_TIME)

    def save(self) -> list[Any]:
        members = {name: member.save() for name, member in self.members.items()}
        sources = [[number, source.save()] for number, source in self.sources.items()]
        return [self.count, self.time, members, sources]

    def load(self, saved: list[Any]) -> None:
        self.count, self.time, members, sources = saved
        self.members = {name: Member.load(kept) for name, kept in members.items()}
        self.sources = {number: Source(kept) for number, kept in sources}
        self.forget([])

    def expect(self, numbers: Iterable[int]) -> None:
        """These are all the sources that there are."""
        self.sources = {number: self.sources.get(number) or Source() for number in numbers}

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            del self.members[name]
        self.n_waiting = sum(len(member.ticks) for member in self.members.values())
        self._obstacle = None

    def add(self, name: str, number: int, time: int, price: float, contract: str) -> bool:
        """Take a tick from the source with this number. Returns whether a row may be `ready`."""
        member = self.members.get(name) or self.members.setdefault(name, Member(time, number))
        source = self.sources.get(number) or self.sources.setdefault(number, Source())
        member.source, member.n_ticks = number, member.n_ticks + 1
        source.note_tick(time)
        verdict = member.ticks.add(time, price, contract)
        if verdict == CORRECTION:
            self._go_back_to(time)
        elif verdict == SOUND and time < self.time:
            member.ticks.drop_before(len(member.ticks.times))
            member.is_late, member.n_late = True, member.n_late + 1
        elif verdict == SOUND:
            self.n_waiting += 1
        obstacle = self._obstacle
        if obstacle is None or time < obstacle.start or self.n_waiting > MOST_WAITING:
            return True
        if name in obstacle.members:
            obstacle.members.remove(name)
            if not obstacle.members:
                return True
        return number == obstacle.source and source.reached >= obstacle.time

    def ready(self, at_end: bool = False) -> Iterator[Row]:
        """The rows for which no more ticks can come; or all, `at_end`."""
        while heads := self._heads():
            start = min(heads.values())
            deadline = start + round(self.wait * SECOND)
            pacing = (t for name, t in heads.items() if t < deadline and self.members[name].paces)
            time = max(pacing, default=start)
            must_go_on = at_end or self.n_waiting > MOST_WAITING
            self._obstacle = None if must_go_on else self._find_obstacle(start, time, deadline)
            if self._obstacle:
                return
            yield self._take_row(time)
        self._obstacle = None

    def _go_back_to(self, time: int) -> None:
        """A member's latest times were wrong, and so were any rows that lie ahead."""
        self.forget([])
        if self.time > time and all(
            m.ticks.latest <= time for m in self.members.values() if m.paces
        ):
            self.time = time
            for source in self.sources.values():
                source.go_back_to(time)

    def _heads(self) -> dict[str, int]:
        """The time of each member's first waiting tick."""
        heads = {}
        for name, member in self.members.items():
            ticks = member.ticks
            if not ticks:
                continue
            usable = max(self.time, member.first + 1 if self.count else NO_TIME)
            if ticks.times[ticks.start] < usable:
                self._drop_before(ticks, bisect_left(ticks.times, usable, ticks.start))
            if ticks:
                heads[name] = ticks.times[ticks.start]
        return heads

    def _find_obstacle(self, start: int, time: int, deadline: int) -> Obstacle | None:
        awaited: dict[int, dict[str, int]] = {number: {} for number in self.sources}
        for name, member in self.members.items():
            if member.source in awaited and not (member.ticks.latest >= time and member.ticks):
                is_due = member.paces or member.is_late
                awaited[member.source][name] = deadline if is_due else time + 1
        for number, source in self.sources.items():
            # A member that is not yet known may be on any source.
            needs = {"": time if self.count else time + 1} | awaited[number]
            least = deadline - 1 if source.is_quiet(self.wait) else NO_TIME
            needs = {name: t for name, t in needs.items() if t > max(source.reached, least)}
            if needs and source.excused < start:
                return Obstacle(start, number, min(needs.values()), {*needs} - {""})
        return None

    def _take_row(self, time: int) -> Row:
        """Emit the row at `time`, with each member's last price up to then.

        Of a member's ticks at exactly `time` the first is used, since the others may not have come.
        """
        row, self.count, self.time = Row(time, {}, []), self.count + 1, time
        for name, member in self.members.items():
            ticks = member.ticks
            place = bisect_left(ticks.times, time, ticks.start)
            place -= place == len(ticks.times) or ticks.times[place] > time
            member.paces, member.is_late = place >= ticks.start, False
            if member.paces:
                price, contract = ticks.prices[place], ticks.contracts[place]
                self._drop_before(ticks, place + 1)
                if member.contract and contract != member.contract:
                    if not price:  # the new contract has not traded yet
                        continue
                    row.rolled.append(name)
                row.prices[name], member.contract, member.first = price, contract, NO_TIME
                member.quotes.note(price)
        return row

    def _drop_before(self, ticks: Waiting, place: int) -> None:
        self.n_waiting -= place - ticks.start
        ticks.drop_before(place)
