"""One symbol's ticks on their way to its limits: their times, rolls and bad ticks."""

from typing import Any

import cython
from cython.cimports.libc.math import INFINITY

from streamstep import series
from streamstep.detection.per_tick import TimeCheck
from streamstep_connectors.monitor.joint.limits.alarm import Alarm, Crossing, News, Rule
from streamstep_connectors.monitor.joint.limits.ticks import Tick, UsualChange
from streamstep_connectors.monitor.quotes import Quotes

if not cython.compiled:
    from streamstep.detection.per_tick import CORRECTION, LATE, SOUND, WRONG
    from streamstep.times import NO_TIME

LARGEST = series.LARGEST
# A limit must tell of each real move, even one that is undone at once. So ticks are bad only if
# they leap this many usual changes, and the price then returns to within this share of the leap.
BAD_LEAP, BAD_RETURN = 8.0, 0.2
LEAST_CHANGES = 4  # from which the usual one is known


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

    def take(
        self, time: int, price: float, contract: str, drops_late: bool, news: list[News]
    ) -> None:
        """Add to `news` whatever the tick brings."""
        verdict = self.times.take(time)
        if drops_late and verdict in (LATE, WRONG):
            return
        self.n_ticks += 1
        rolls = bool(contract and self.contract and contract != self.contract)
        if not abs(price) <= LARGEST or (rolls and (not price or verdict in (LATE, WRONG))):
            return
        if rolls and self.recent:
            last = self.recent[len(self.recent) - 1]
            self.offset += price - last.price
        self.contract = contract or self.contract
        self.quotes.note(price)
        if verdict == CORRECTION:
            for each in self.recent:
                each.clock = min(each.clock, time)
            for alarm in self.alarms.values():
                alarm.go_back_to(time)
        clock = self.times.latest if verdict == LATE or time == NO_TIME else time
        is_sure = verdict == SOUND and not self.times.in_doubt
        tick = Tick().set(self.n_ticks - 1, time, price, self.offset, clock, is_sure)
        if self.ended:
            news += self.ended
            self.ended = []
        if self.recent:
            self._screen(tick, news)
        for alarm in self.alarms.values():
            alarm.take(tick, self.recent, self.usual, self.patience, news)
        self.recent.append(tick)

    def save(self) -> list[Any]:
        alarms = {name: alarm.save() for name, alarm in self.alarms.items()}
        recent = [tick.save() for tick in self.recent]
        latest = [self.times.fields, self.quotes.prices, self.usual.save(), recent]
        return [self.n_ticks, self.offset, self.contract, *latest, self.ended, alarms]

    def load(self, saved: list[Any]) -> None:
        self.n_ticks, self.offset, self.contract, self.times.fields, quotes, *rest = saved
        changes, recent, ended, alarms = rest
        self.quotes, self.usual = Quotes(quotes), UsualChange(changes)
        self.recent = list(map(Tick.load, recent))
        self.ended = [(name, status, Crossing(*crossing)) for name, status, crossing in ended]
        self.alarms = {name: Alarm(self.alarms[name].rule, kept) for name, kept in alarms.items()}

    def _screen(self, tick: Tick, news: list[News]) -> None:
        """Withdraw what the recent ticks have brought if they were bad, or else accept them."""
        sound, nearest = self.recent[0], INFINITY
        for k in range(1, len(self.recent)):
            nearest = min(sound.distance(self.recent[k]), nearest)
        if len(self.recent) > 1 and sound.distance(tick) <= BAD_RETURN * nearest:
            first_bad = self.recent[1]
            for name, alarm in self.alarms.items():
                news += [(name, "withdrawn", each) for each in alarm.withdraw(first_bad.number)]
            del self.recent[1:]
        elif len(self.recent) <= self.patience and self._is_leap(sound.distance(tick)):
            return
        for alarm in self.alarms.values():
            alarm.accept(self.recent, tick)
        for k in range(1, len(self.recent)):
            self.usual.add(sound.distance(self.recent[k]))
            sound = self.recent[k]
        self.usual.add(sound.distance(tick))
        del self.recent[:]

    def _is_leap(self, distance: float) -> bool:
        return self.usual.count >= LEAST_CHANGES and self.usual.is_under(distance / BAD_LEAP)
