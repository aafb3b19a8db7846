"""One limit on one symbol: when it tells, and when it arms again."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from streamstep.detection.settings import least_change
from streamstep_connectors.config.limits import LEVELS, LimitSettings
from streamstep_connectors.messages.alert import Status
from streamstep_connectors.messages.instants import NO_TIME, SECOND
from streamstep_connectors.monitor.joint.limits.highs import Highs, Point
from streamstep_connectors.monitor.joint.limits.ticks import Tick, UsualChange

# By default, the price has clearly gone back once it is past the level by the larger of these.
REARM_CHANGES = 2.0  # usual changes from tick to tick
REARM_SHARE = 0.005  # of the level, since ticks may be far finer than a desk cares about
ROUNDING = 1e-9  # a move of exactly the limit's size counts, whatever floats make of it
WAYS = {"above": [1], "below": [-1], "change": [1, -1], "from_high": [-1], "from_low": [1]}


class Crossing(NamedTuple):
    """At tick `number`, the price was `after`: past the level `before`, or too far from it."""

    way: int
    began_index: int
    began_time: int
    before: float
    number: int
    time: int
    after: float
    score: float


class Rule:
    """A limit's settings, in the form that each tick needs."""

    def __init__(self, name: str, settings: LimitSettings) -> None:
        self.name, self.ways = name, WAYS[settings.rule]
        value = getattr(settings, settings.rule)
        self.definition = settings.rule, value, settings.within
        self.level: float | None = value if settings.rule in LEVELS else None
        self.size = (0.0, 0.0) if settings.rule in LEVELS else least_change(value)
        self.rearm = None if settings.rearm is None else least_change(settings.rearm)
        self.tells_each_move = settings.rule == "change"
        self.by_time = isinstance(settings.within, str)
        self.length = round(settings.length * (SECOND if self.by_time else 1))


class Alarm:
    """It tells no more while it is `open`, until the price has been back for some ticks in a row.

    Its windows get a tick only once that is known to be no bad tick. Until then it is among the
    symbol's *recent* ones, and the crossings that it has brought are `doubtful`. A limit on each
    change measures only from its last crossing on.
    """

    def __init__(self, rule: Rule, saved: list[Any] | None = None) -> None:
        saved = saved or [None, 0, [], [[], []]]
        crossing, self.n_back, doubtful, points = saved
        self.rule, self.open = rule, Crossing(*crossing) if crossing else None
        self.doubtful = [Crossing(*each) for each in doubtful]
        ways = rule.ways if rule.level is None else []
        self._windows = {way: Highs(-way, kept) for way, kept in zip(ways, points, strict=False)}

    def save(self) -> list[Any]:
        points = [list(window.points) for window in self._windows.values()]
        return [self.open, self.n_back, self.doubtful, points]

    def accept(self, recent: Sequence[Tick], tick: Tick) -> None:
        """The recent ticks, which this one follows, are no bad ticks."""
        for point in self._points(recent, tick) if self._windows else ():
            for window in self._windows.values():
                if self.doubtful and self._last_told() == point.number:
                    window.points.clear()
                window.add(point)
        self.doubtful = []

    def withdraw(self, first_bad: int) -> list[Crossing]:
        """Those that bad ticks have brought."""
        wrong = [crossing for crossing in self.doubtful if crossing.number >= first_bad]
        self.doubtful = [crossing for crossing in self.doubtful if crossing.number < first_bad]
        self.open = None if self.open in wrong else self.open
        return wrong

    def go_back_to(self, time: int) -> None:
        for window in self._windows.values() if self.rule.by_time else ():
            window.go_back_to(time)

    def take(
        self, tick: Tick, recent: Sequence[Tick], usual: UsualChange, patience: int
    ) -> Iterator[tuple[Status, Crossing]]:
        """The status of each alert that is due, and its crossing."""
        rule, price = self.rule, tick.price
        if rule.by_time and tick.clock == NO_TIME:
            return
        for way in rule.ways:
            if rule.level is not None:
                start, size = Point(rule.level, tick.number, tick.time, 0), 0.0
                before, is_past = rule.level, way * (price - rule.level) > 0
            else:
                start = self._extreme(way, tick, recent)
                before = start.price + tick.offset
                size = max(rule.size[0], rule.size[1] * abs(before))
                is_past = way * (price - before) >= size * (1 - ROUNDING) > 0
            if crossing := self.open:
                is_back = not is_past and self._is_back(price, before + way * size, size, usual)
                self.n_back = self.n_back + 1 if is_back else 0
                if self.n_back > patience:
                    self.open = None
                    yield "reverted", crossing
            elif is_past:
                score = way * (price - before) / size if size else 1.0
                beginning = way, start.number, start.time, before
                crossing = Crossing(*beginning, tick.number, tick.time, price, min(score, 1e300))
                self.doubtful.append(crossing)
                self.open, self.n_back = None if rule.tells_each_move else crossing, 0
                yield "opened", crossing
                return

    def _is_back(self, price: float, level: float, size: float, usual: UsualChange) -> bool:
        if rearm := self.rule.rearm:
            margin = max(rearm[0], rearm[1] * abs(level))
        else:
            margin = max(REARM_SHARE * abs(level), REARM_CHANGES * usual.size())
            margin = min(margin, size / 2) if size else margin
        if size:  # at a new high it is as far back as it can be, however wide the margin
            margin = min(margin, size * (1 - ROUNDING))
        return abs(price - level) > margin

    def _extreme(self, way: int, tick: Tick, recent: Sequence[Tick]) -> Point:
        """The tick of the window from which the price has gone furthest that way."""
        rule, told = self.rule, self._last_told() if self.doubtful else -1
        start = (tick.clock if rule.by_time else tick.number) - rule.length
        best = None if told >= 0 else self._windows[way].highest(start, tick.is_sure)
        for point in self._points(recent, tick) if recent else ():
            counts = point.until > start and point.number >= told
            if counts and (best is None or way * point.price <= way * best.price):
                best = point
        own = Point(tick.price - tick.offset, tick.number, tick.time, 0)
        return own if best is None or way * own.price < way * best.price else best

    def _last_told(self) -> int:
        return self.doubtful[-1].number if self.rule.tells_each_move else -1

    def _points(self, recent: Sequence[Tick], tick: Tick) -> Iterator[Point]:
        for each, following in zip(recent, [*recent[1:], tick], strict=False):
            until = following.clock if self.rule.by_time else following.number
            yield Point(each.price - each.offset, each.number, each.time, until)
