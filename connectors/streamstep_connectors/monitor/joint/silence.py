"""Symbols that stop while others go on, by event time.

A pause is a silence if it lasts `limit` beyond its usual end, and some other symbol ticks well
inside it. That, and all that its alerts say, does not depend on the order of different symbols'
ticks. Only reporting it *before* the symbol is back needs order: its own *source*, such as a Kafka
partition, must have got past that time without it.
"""

import heapq
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from streamstep.detection.per_tick import CORRECTION, TimeCheck
from streamstep_connectors.config.rules import Rules, tells_silence
from streamstep_connectors.messages.alert import Alert
from streamstep_connectors.messages.batch import TickBatch
from streamstep_connectors.messages.instants import LATEST, NO_TIME, SECOND
from streamstep_connectors.messages.making import absence_alert
from streamstep_connectors.messages.statuses import without_follow_ups
from streamstep_connectors.monitor.joint import pauses
from streamstep_connectors.monitor.joint.activity import Activity
from streamstep_connectors.monitor.joint.last_tick import LastTick, RegularTicks
from streamstep_connectors.monitor.joint.stage import Context, JointStage, Placed

MARGIN = 0.25  # of the limit; a tick nearer than this to a pause's end may have stopped with it
MOST_UNCONFIRMED = 10_000  # the latest are kept


class Pause(NamedTuple):
    """From the tick `last`, at `start`, until the tick `back`, at `end`, if that has come."""

    symbol: str
    last: int
    price: float
    start: int
    expected: int  # when it usually ends, or `start`
    back: int = -1
    end: int = NO_TIME
    quotes: Sequence[float] = ()  # up to the tick `back`


@dataclass(slots=True)
class Source:
    """It has given all its ticks up to `reached`. `queue` is a heap of its symbols by `due`."""

    check: TimeCheck
    reached: int = NO_TIME
    idle_since: int = NO_TIME  # how far any source had got, when this was last said to be idle
    queue: list[tuple[int, str]] = field(default_factory=list)


class Silence(JointStage):
    """`_unconfirmed` are pauses that are over, in which no other symbol is known to have ticked."""

    NAME, KINDS, HEARS_IDLE = "silence", ("silence",), True
    needs_times = "silent_after is measured by time"

    def __init__(self) -> None:
        self.by_symbol: dict[str, LastTick] = {}
        self._sources: dict[int, Source] = {}
        self._activity = Activity(0)
        self._unconfirmed: list[Pause] = []
        self._found: list[Alert] = []
        self._limits, self._muted_until = pauses.Limits(Rules()), NO_TIME

    @staticmethod
    def is_asked(rules: Rules) -> bool:
        return tells_silence(rules)

    def configure(self, rules: Rules) -> None:
        self._expiry = round((rules.monitor.expire_after or 0) * SECOND)
        self._drops_late = rules.monitor.late == "drop"
        old, self._limits = self._limits, pauses.Limits(rules)
        least, limit_of = self._limits.least, self._limits.of
        self._activity.gap = least - 2 * _margin(least)
        self._unconfirmed = [p for p in self._unconfirmed if limit_of(p.symbol) == old.of(p.symbol)]
        self._no_news = 0, -1  # a tick between these times lies in none of `_unconfirmed`
        for source in self._sources.values():
            source.check.least_leap = least
        for symbol, seen in self.by_symbol.items():
            if seen.limit != limit_of(symbol):
                seen.check.least_leap = seen.limit = limit_of(symbol)
                self._look_at(symbol, seen, seen.latest + seen.limit)

    def take(self, batch: TickBatch, context: Context) -> Placed:
        number, follow_ups, self._muted_until, _ = context
        source, alerts = self._source(number), []
        source.idle_since = NO_TIME
        ticks = RegularTicks(self.by_symbol, self._limits, batch, number, self._drops_late)
        while (row := ticks.take_while_quiet(source.reached)) >= 0:
            if seen := ticks.irregular:
                symbol = batch.symbols[batch.codes[row]]
                self._take_irregular(symbol, seen, ticks.time, float(batch.prices[row]))
                seen.n_ticks += 1
            if ticks.time != source.reached:
                self._advance(source, ticks.time)
            if self._found:
                alerts += [(row, alert) for alert in self._alerts(follow_ups)]
        return alerts

    def note_idle(self, context: Context) -> list[Alert]:
        """The source is then as far as the others were when this was last said."""
        number, follow_ups, self._muted_until, _ = context
        source = self._source(number)
        source.reached = max(source.reached, source.idle_since)
        source.idle_since = max(each.reached for each in self._sources.values())
        self._check(source)
        return self._alerts(follow_ups)

    def warnings(self) -> Iterator[str]:
        if len(self.by_symbol) == 1:
            yield "a silence is reported only while other symbols go on, and there are none"

    def sources(self) -> Collection[int]:
        return self._sources.keys()

    def save(self) -> dict[str, Any]:
        sources = [[n, s.check.fields, s.reached, s.idle_since] for n, s in self._sources.items()]
        return {
            "by_symbol": {symbol: seen.save() for symbol, seen in self.by_symbol.items()},
            "sources": sources,
            "spans": self._activity.spans,
            "unconfirmed": self._unconfirmed,
        }

    def load(self, saved: dict[str, Any]) -> None:
        def check_of(kept: Any, latest: int, limit: int) -> TimeCheck:
            check = TimeCheck(limit)
            if isinstance(kept, list):
                check.fields = kept
            else:  # format version 2 kept an earlier time
                check.resume(latest, kept)
            return check

        for n, kept, *rest in saved["sources"]:
            self._sources[n] = Source(check_of(kept, kept, self._limits.least), *rest)
        for symbol, (first, latest, kept, *rest) in saved["by_symbol"].items():
            limit = self._limits.of(symbol)
            seen = self.by_symbol[symbol] = LastTick(check_of(kept, latest, limit), limit)
            seen.load(first, latest, rest)
        self._activity.spans = saved["spans"]
        self._unconfirmed = [Pause(*pause) for pause in saved["unconfirmed"]]
        for symbol, seen in self.by_symbol.items():
            self._look_at(symbol, seen, seen.due)

    def _source(self, number: int) -> Source:
        return self._sources.setdefault(number, Source(TimeCheck(self._limits.least)))

    def _take_irregular(self, symbol: str, seen: LastTick, time: int, price: float) -> None:
        """A first tick, one after a long pause, or one that shows the last times to be wrong."""
        if time < seen.latest:
            seen.pauses = [pause for pause in seen.pauses if pause[1] <= time]
            self._unconfirmed = [
                p for p in self._unconfirmed if p.symbol != symbol or p.end <= time
            ]
            seen.first = min(seen.first, time)
        elif seen.latest == NO_TIME:
            seen.first = time
        else:
            self._end_pause(symbol, seen, time, price)
        seen.latest, seen.reported = time, False
        seen.index, seen.price = seen.n_ticks, price
        seen.quotes.note(price)
        self._look_at(symbol, seen, time + seen.limit)

    def _end_pause(self, symbol: str, seen: LastTick, time: int, price: float) -> None:
        pause = self._pause(symbol, seen)
        pause = pause._replace(back=seen.n_ticks, end=time, quotes=[*pause.quotes, price])
        if time - seen.latest > seen.limit:
            pauses.remember(seen.pauses, seen.latest, time)
        if seen.reported:
            self._report(pause)
        elif time > pause.expected + seen.limit:
            active = self._activity.first_from(self._missed_from(pause))
            if active is not None and active <= time - _margin(seen.limit):
                self._report_whole(pause)
            else:
                self._unconfirmed.append(pause)
                del self._unconfirmed[:-MOST_UNCONFIRMED]
                self._no_news = max(self._no_news[0], time - _margin(seen.limit)), self._no_news[1]

    def _advance(self, source: Source, time: int) -> None:
        self._activity.add(time)
        if self._unconfirmed and not self._no_news[0] < time < self._no_news[1]:
            self._confirm(time)
        before = source.check.latest
        if source.check.take(time) == CORRECTION:
            source.reached = min(source.reached, time)
        else:  # a long pause counts only once the next tick has borne it out
            is_short = time - before <= self._limits.least
            source.reached = max(source.reached, time if is_short else before)
        self._check(source)

    def _confirm(self, time: int) -> None:
        """Report the pauses that this moment of the feed's activity lies well inside."""
        low, high, left = NO_TIME, LATEST, []
        for pause in self._unconfirmed:
            if time < (missed := self._missed_from(pause)):
                high = min(high, missed)
            elif time > (last := pause.end - _margin(self._limits.of(pause.symbol))):
                low = max(low, last)
            else:
                self._report_whole(pause)
                continue
            left.append(pause)
        self._no_news, self._unconfirmed = (low, high), left

    def _check(self, source: Source) -> None:
        while source.queue and source.queue[0][0] < source.reached:
            due, symbol = heapq.heappop(source.queue)
            seen = self.by_symbol.get(symbol)
            if seen is None or seen.due != due or seen.latest == NO_TIME:
                continue
            if seen.reported and not self._expiry:
                continue
            if (due := self._due(symbol, seen)) >= self._sources[seen.source].reached:
                self._look_at(symbol, seen, due)
            elif seen.reported:
                self.by_symbol.pop(symbol).is_forgotten = True
            else:
                seen.reported = True
                self._report(self._pause(symbol, seen))
                self._look_at(symbol, seen, self._due(symbol, seen))

    def _due(self, symbol: str, seen: LastTick) -> int:
        """A feed that is always behind the others is judged by when its last tick came."""
        if seen.reported:  # never within a week, or each weekend would undo what has been learnt
            return seen.latest + max(self._expiry, pauses.WEEK + seen.limit)
        due = max(seen.latest, seen.arrival) + seen.limit
        if due >= self._sources[seen.source].reached:
            return due
        pause = self._pause(symbol, seen)
        active = self._activity.first_from(self._missed_from(pause)) or pause.expected
        return max(due, pause.expected + seen.limit, active + _margin(seen.limit) - 1)

    def _missed_from(self, pause: Pause) -> int:
        """From when another symbol's tick shows that the feed has gone on without this one."""
        margin = _margin(self._limits.of(pause.symbol))
        return max(pause.start + margin, pause.expected - 2 * pauses.CLOCK_CHANGE)

    def _look_at(self, symbol: str, seen: LastTick, due: int) -> None:
        seen.due = due
        heapq.heappush(self._sources[seen.source].queue, (due, symbol))

    def _pause(self, symbol: str, seen: LastTick) -> Pause:
        expected = pauses.expected_back(seen.pauses, seen.first, seen.latest, seen.limit)
        quotes = seen.quotes.prices
        return Pause(symbol, seen.index, seen.price, seen.latest, expected, quotes=quotes)

    def _report_whole(self, pause: Pause) -> None:
        self._report(pause._replace(end=NO_TIME, quotes=pause.quotes[:-1]))
        self._report(pause)

    def _report(self, pause: Pause) -> None:
        due = pause.expected + self._limits.of(pause.symbol)
        if due >= self._muted_until:
            over, last = pause.end != NO_TIME, (pause.last, pause.start, pause.price)
            time, back = (pause.end, pause.back) if over else (due, None)
            quotes = pause.quotes or [pause.price]
            self._found.append(absence_alert(pause.symbol, "silence", last, time, back, quotes))

    def _alerts(self, follow_ups: bool) -> list[Alert]:
        found, self._found = self._found, []
        return found if follow_ups else without_follow_ups(found)


def _margin(limit: int) -> int:
    return round(MARGIN * limit)
