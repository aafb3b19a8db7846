"""One symbol's ticks on their way to its limits: their times, rolls and bad ticks."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from streamstep.detection.per_tick import CORRECTION, LATE, SOUND, WRONG, TimeCheck
from streamstep.series import LARGEST
from streamstep_connectors.messages.alert import Status
from streamstep_connectors.messages.instants import NO_TIME
from streamstep_connectors.monitor.joint.limits.alarm import Alarm, Crossing, Rule
from streamstep_connectors.monitor.joint.limits.ticks import Tick, UsualChange
from streamstep_connectors.monitor.quotes import Quotes

# A limit must tell of each real move, even one that is undone at once. So ticks are bad only if
# they leap this many usual changes, and the price then returns to within this share of the leap.
BAD_LEAP, BAD_RETURN = 8.0, 0.2
LEAST_CHANGES = 4  # from which the usual one is known

News = tuple[str, Status, Crossing]  # a limit's name, a status, and the crossing that it is of


class Symbol:
    """The `recent` ticks are the last sound one, and any that have leapt from it since.

    `ended` are the open crossings of limits that have been changed or removed.
    """

    def __init__(self) -> None:
        self.n_ticks, self.patience, self.offset, self.contract = 0, 0, 0.0, ""
        self.times, self.quotes, self.usual = TimeCheck(), Quotes(), UsualChange([])
        self.recent: list[Tick] = []
        self.alarms: dict[str, Alarm] = {}
        self.ended: list[News] = []

    def configure(self, rules: list[Rule], patience: int) -> None:
        """A limit whose rule is as before goes on."""
        old, self.alarms, self.patience = self.alarms, {}, patience
        for rule in rules:
            goes_on = rule.name in old and old[rule.name].rule.definition == rule.definition
            alarm = self.alarms[rule.name] = old.pop(rule.name) if goes_on else Alarm(rule)
            alarm.rule = rule
        self.ended += [(name, "settled", each.open) for name, each in old.items() if each.open]

    def take(self, time: int, price: float, contract: str, drops_late: bool) -> list[News]:
        verdict = self.times.take(time)
        if drops_late and verdict in (LATE, WRONG):
            return []
        self.n_ticks += 1
        rolls = bool(contract and self.contract and contract != self.contract)
        if not abs(price) <= LARGEST or (rolls and (not price or verdict in (LATE, WRONG))):
            return []
        if rolls and self.recent:
            self.offset += price - self.recent[-1].price
        self.contract = contract or self.contract
        self.quotes.note(price)
        if verdict == CORRECTION:
            self.recent = [each._replace(clock=min(each.clock, time)) for each in self.recent]
            for alarm in self.alarms.values():
                alarm.go_back_to(time)
        clock = self.times.latest if verdict == LATE or time == NO_TIME else time
        is_sure = verdict == SOUND and not self.times.in_doubt
        tick = Tick(self.n_ticks - 1, time, price, self.offset, clock, is_sure)
        news, self.ended = [*self.ended, *self._screen(tick)], []
        for name, alarm in self.alarms.items():
            for status, crossing in alarm.take(tick, self.recent, self.usual, self.patience):
                news.append((name, status, crossing))
        self.recent.append(tick)
        return news

    def save(self) -> list[Any]:
        alarms = {name: alarm.save() for name, alarm in self.alarms.items()}
        latest = [self.times.fields, self.quotes.prices, list(self.usual), self.recent]
        return [self.n_ticks, self.offset, self.contract, *latest, self.ended, alarms]

    def load(self, saved: list[Any]) -> None:
        self.n_ticks, self.offset, self.contract, self.times.fields, quotes, *rest = saved
        changes, recent, ended, alarms = rest
        self.quotes, self.usual = Quotes(quotes), UsualChange(changes)
        self.recent = [Tick(*tick) for tick in recent]
        self.ended = [(name, status, Crossing(*crossing)) for name, status, crossing in ended]
        self.alarms = {name: Alarm(self.alarms[name].rule, kept) for name, kept in alarms.items()}

    def _screen(self, tick: Tick) -> Iterator[News]:
        """Withdraw what the recent ticks have brought if they were bad, or else accept them."""
        if not self.recent:
            return
        distances = [_distance(self.recent[0], each) for each in (*self.recent[1:], tick)]
        if len(distances) > 1 and distances[-1] <= BAD_RETURN * min(distances[:-1]):
            for name, alarm in self.alarms.items():
                yield from ((name, "withdrawn", x) for x in alarm.withdraw(self.recent[1].number))
            del self.recent[1:]
        elif len(distances) <= self.patience and self._is_leap(distances[-1]):
            return
        for alarm in self.alarms.values():
            alarm.accept(self.recent, tick)
        self.usual.extend(_distance(*pair) for pair in pairwise([*self.recent, tick]))
        self.recent = []

    def _is_leap(self, distance: float) -> bool:
        return len(self.usual) >= LEAST_CHANGES and distance > BAD_LEAP * self.usual.size()


def _distance(one: Tick, other: Tick) -> float:
    return abs((other.price - one.price) - (other.offset - one.offset))
